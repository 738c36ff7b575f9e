"""The checks of a typed model's jumps and of its stop."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mlsa.errors import InputError, suggest
from mlsa.kernels.events import MOST_JUMP_TERMS
from mlsa.samplers.formulas.numeric import Values, value_of
from mlsa.samplers.formulas.tree import Node
from mlsa.samplers.sde_model import Jump

MOST_MEAN_JUMPS = 1000  # of one term on one path
MOST_COMPARISONS = 8  # in a stop
_JUMP_KEYS = "rate", "size"
_TIMES = 1024  # at which a rate is examined
# Without the words, people write "or" as a sum or a maximum, and "and" as a product or a minimum.
_JOINS = {"or": "or", "sum": "or", "max": "or", "and": "and", "product": "and", "min": "and"}


def require_jump_tables(tables: Sequence[Mapping[str, Any]]) -> None:
    if len(tables) > MOST_JUMP_TERMS:
        raise InputError(f"problem.jumps has {len(tables):,} terms. Use at most {MOST_JUMP_TERMS}.")
    for index, table in enumerate(tables):
        key = f"problem.jumps[{index}]"
        for word in table:
            if word not in _JUMP_KEYS:
                raise InputError(f"{key} has the key {word!r:.40}. {suggest(word, _JUMP_KEYS)}")
        sizes = table.get("size")
        listed = isinstance(sizes, tuple) and all(isinstance(size, str) for size in sizes)
        if not (isinstance(table.get("rate"), str) and listed):
            raise InputError(
                f"{key} needs a rate, which is one formula, and a size, which has one for each"
                ' state. Write them like rate = "0.5" and size = ["0.1 * Z"].'
            )


def rarest_jump(jumps: Sequence[Jump], at_start: Values, states: Sequence[str]) -> float:
    """The least mean count of jumps on a path, among the terms that can jump at the initial state.

    It refuses a rate that is negative, or too large to simulate.
    """
    horizon, least = at_start["horizon"], math.inf
    times = horizon * (np.arange(_TIMES) + 0.5) / _TIMES
    for index, jump in enumerate(jumps):
        rates = np.broadcast_to(value_of(jump.rate, at_start | {"t": times}), _TIMES)
        known = rates[:1] if jump.rate.names.intersection(states) else rates
        if not (sound := (known >= 0) & (known < math.inf)).all():
            first = sound.argmin()
            when = f" at t = {times[first]:.3g}" * ("t" in jump.rate.names)
            raise InputError(
                f"problem.jumps[{index}] has the rate {known[first]:.6g}{when}. A rate is the mean"
                " number of jumps per unit of time, so it must be finite and at least 0."
            )
        if (count := horizon * float(known.mean())) > MOST_MEAN_JUMPS:
            raise InputError(
                f"problem.jumps[{index}] has about {count:,.6g} jumps on a path, and at most"
                f" {MOST_MEAN_JUMPS:,} are simulated. Lower its rate, or replace so many small"
                " jumps by a drift and a diffusion."
            )
        least = min(least, horizon * float(np.fmax(rates, 0).mean()) or math.inf)
    return least


def stop_condition(formula: Node) -> Node:
    """The formula as comparisons that are joined by `and` and `or`."""
    condition = _condition(formula)
    if (count := _comparisons_in(condition)) > MOST_COMPARISONS:
        raise InputError(f"problem.stop has {count} comparisons. Use at most {MOST_COMPARISONS}.")
    return condition


def _condition(node: Node) -> Node:
    if node.is_comparison:
        return node
    if not (join := _JOINS.get(node.value if node.kind == "call" else node.kind)):
        raise InputError(
            "problem.stop is not a condition. Write a comparison, or join several by and and or, as"
            " in: x <= 0 or x >= 1."
        )
    return Node(join, None, tuple(map(_condition, node.arguments)))


def _comparisons_in(condition: Node) -> int:
    return 1 if condition.is_comparison else sum(map(_comparisons_in, condition.arguments))
