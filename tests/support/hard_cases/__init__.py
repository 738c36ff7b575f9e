"""Problems on which a careless solver calls a wrong answer solved, by kind of fault.

No right answer comes from mlsa. Each is a closed form, a series, an ODE's solution or a quadrature.
In outputs, min(x) and max(x) stand for the extremes of the continuous path.
"""

from tests.support.hard_cases import (
    bias,
    costly,
    heavy_tails,
    miscoupled,
    rare_events,
    roots,
    stiff_drifts,
)
from tests.support.hard_cases.case import Case

__all__ = ["KINDS", "Case"]

KINDS: dict[str, list[Case]] = {
    "rare events": rare_events.CASES,
    "heavy tails": heavy_tails.CASES,
    "bias": bias.CASES,
    "stiff drifts": stiff_drifts.CASES,
    "miscoupled samplers": miscoupled.CASES,
    "roots": roots.CASES,
    "costly simulators": costly.CASES,
}
