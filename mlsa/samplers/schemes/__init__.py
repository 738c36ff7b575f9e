"""Time-stepping schemes. Each has a module here whose `step` gives the formulas of one step.

Those modules load SymPy, which is slow, so what else is known of a scheme stands in this table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

SchemeName = Literal[
    "euler", "milstein", "antithetic-milstein", "ri6", "tamed-euler", "implicit-euler"
]


@dataclass(frozen=True)
class Scheme:
    module: str
    evaluations: Callable[[int, int], int]  # scalar coefficients per step; d states, m noises
    weak_order: int = 1
    antithetic: bool = False  # a second fine path takes each coarse step's increments in reverse
    signs: bool = False  # each step needs m - 1 random signs
    corrects_noise: bool = True  # it has Milstein's term, so strong order 1 if the noises commute
    implicit: bool = False  # a step has no closed form, so its module has `lines` and no `step`


def _plain(d: int, m: int) -> int:
    return d * (1 + m)


def _with_derivatives(d: int, m: int) -> int:
    return d * (1 + m + d * m)


SCHEMES: dict[str, Scheme] = {
    "euler": Scheme("euler", _plain, corrects_noise=False),
    "milstein": Scheme("milstein", _with_derivatives),
    # Giles and Szpruch (2014): the Lévy areas that Milstein omits cancel between the two paths.
    "antithetic-milstein": Scheme("milstein", _with_derivatives, antithetic=True),
    "ri6": Scheme("ri6", lambda d, m: d * (2 + (5 * m if m > 1 else 3)), weak_order=2, signs=True),
    "tamed-euler": Scheme("tamed", _plain, corrects_noise=False),
    # Four Newton iterations, each with the drift and its Jacobian.
    "implicit-euler": Scheme(
        "implicit", lambda d, m: d * (m + 4 * (1 + d)), corrects_noise=False, implicit=True
    ),
}
