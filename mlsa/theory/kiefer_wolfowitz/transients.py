"""What the first steps do to the error, by the linearised recursion with the plain step rule."""

import math
from dataclasses import replace

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup
from mlsa.algorithms.recursion import step_size

_SINGLE_STEPS = 2000  # are followed one by one, and later ones in groups


def log_growth(setup: DescentSetup, **changes: float) -> float:
    """The log of the most that the first steps multiply an error by; 0 if that is not known."""
    setup = replace(setup, values={**setup.values, **changes})
    if (curvatures := setup.curvatures) is None:
        return 0.0
    stiffness = setup.gradient.stiffness(curvatures)
    return float(_log_factors(setup, setup.values["steps"], stiffness)[2].max())


def start_left(setup: DescentSetup, step: float) -> float:
    """How much of the start's error the estimate can still have at this step; 0 if not known."""
    curvatures, reference, average = (
        setup.curvatures,
        setup.task.reference,
        setup.recursion.average,
    )
    if curvatures is None or reference is None:
        return 0.0
    steps, widths, logs = _log_factors(setup, step, float(curvatures[0]))
    left, weights = np.exp(np.minimum(logs, 0)), widths * steps**average.weight_exponent
    share = np.average(left, weights=weights) if average.enabled else left[-1]
    return float(share * np.linalg.norm(setup.start - reference))


def close_rival(terms: dict[str, float], leading: list[str], step: float) -> str:
    """A source of error that has not yet fallen to a tenth of the leading one, if there is one."""
    others = {name: value for name, value in terms.items() if name not in leading}
    rival = min(others, key=others.__getitem__, default="")
    lead = (others.get(rival, math.inf) - terms[leading[0]]) * math.log(max(step, 2))
    return "" if lead > math.log(10) else rival


def start_is_steep(setup: DescentSetup, step: float) -> bool:
    """Whether much of the start's error is still in directions that fade faster than the rate."""
    reference, start = setup.scaled.reference, setup.start / setup.lengths
    if reference is None or setup.newton:
        return False
    curvatures, axes = np.linalg.eigh(setup.scaled.surface.hessian(reference))
    left = np.square((start - reference) @ axes * step ** (-setup.values["gain"] * curvatures))
    return bool(left[curvatures > 1.2 * curvatures[0]].sum() > 0.2 * left.sum())


def _log_factors(setup: DescentSetup, last: float, curvature: float) -> tuple[np.ndarray, ...]:
    """Steps, how many each stands for, and the log of what is left of a first error by then."""
    first = min(last, _SINGLE_STEPS)
    steps = np.union1d(np.arange(1.0, first + 1), np.rint(np.geomspace(first, last, 400)))
    widths, sizes = np.diff(steps, prepend=0), step_size(setup.recursion.step_sizes, steps)
    factors = np.maximum(abs(1 - sizes * curvature), 0.3)  # no real step lands exactly
    return steps, widths, np.cumsum(widths * np.log(factors))
