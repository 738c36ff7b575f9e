"""What the first steps do to the error, by the linearised recursion."""

import math
from dataclasses import replace

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz.setup import Setup
from mlsa.errors import rounded_down

_SINGLE_STEPS = 2000
_HARMLESS, _HARMFUL = math.log(2), math.log(100)
_OFFSETS = [digit * 10**power for power in range(6) for digit in (1, 2, 5)]


def overshoot(setup: Setup) -> str:
    """A warning, if the first steps amplify the error."""
    growth = _log_growth(setup)
    if growth < _HARMFUL:
        return ""
    size = f"by about 10^{growth / math.log(10):.0f}" if growth < 200 else "beyond all bounds"
    return f"The first steps overshoot, and can multiply the error {size}. {shorter_steps(setup)}"


def clipping(setup: Setup, step: float) -> str:
    """A warning, if at this step the box still cuts off probes around the minimiser."""
    task = setup.task
    depth = math.inf if task.reference is None else task.box.depth(task.reference)
    if not 0 < depth < setup.reach(step):
        return ""
    return (
        f"The minimiser is {depth:.3g} from the box's edge, and probes still reach"
        f" {setup.reach(step):.3g} where the window begins. Clipped differences are off centre, and"
        " so have a larger bias than the theory's. Widen the box, or lower the span."
    )


def shorter_steps(setup: Setup) -> str:
    """Values with which the linearised recursion no longer overshoots."""
    too_large = setup.values["gain"] > 1.5 * setup.usual_gain
    gain = setup.usual_gain if too_large else setup.values["gain"]
    if _log_growth(setup, gain=gain) < _HARMFUL:
        if too_large:
            return f"Try gain = {gain:g}, or a larger step_offset."
        return f"Try gain = {gain / 10:.2g}, a larger step_offset or span, or a box."
    # A still smaller gain could lose the rate, and an offset does not.
    for offset in _OFFSETS:
        if _log_growth(setup, gain=gain, step_offset=offset) < _HARMLESS:
            return f"Try {f'gain = {gain:g} and ' * too_large}step_offset = {offset}."
    while _log_growth(setup, gain=gain) >= _HARMFUL:
        gain = rounded_down(gain / 2)
    return f"Try gain = {gain:g}."


def start_memory(setup: Setup, step: float, error: float) -> str:
    """A cause, if at this step the start still matters beside the predicted error."""
    curvatures, reference = _curvatures(setup), setup.task.reference
    if curvatures is None or reference is None:
        return ""
    steps, widths, logs = _log_factors(setup, step, float(curvatures[0]))
    left = np.exp(np.minimum(logs, 0))
    if setup.values["variant"] == "averaged":
        left = np.average(
            left, weights=widths * steps ** setup.values["weight_exponent"], keepdims=True
        )
    ratio = left[-1] * np.linalg.norm(setup.start - reference) / error
    if ratio < 0.5:
        return ""
    more = ", a larger weight_exponent" if setup.values["variant"] == "averaged" else ""
    return (
        f"The start is not yet forgotten: where the window begins, it can still add {ratio:.2g}"
        f" times the limit's error. Use more steps{more} or a larger gain."
    )


def close_rival(terms: dict[str, float], leading: list[str], step: float) -> str:
    """A cause, if another source of error has hardly fallen behind by this step."""
    rate = terms[leading[0]]
    others = {name: value for name, value in terms.items() if name not in leading}
    rival = min(others, key=others.__getitem__, default="")
    if not rival or (others[rival] - rate) * math.log(max(step, 2)) > math.log(10):
        return ""
    return (
        f"The error from {rival} fades only a little faster, like n^-{others[rival]:.3g}, and"
        " probably still weighs. Use a much longer run."
    )


def steep_start(setup: Setup, step: float) -> str:
    """A cause, if the start's error is still mostly in directions that fade faster."""
    reference = setup.task.reference
    if reference is None or setup.values["variant"] == "newton":
        return ""
    curvatures, axes = np.linalg.eigh(setup.task.surface.hessian(reference))
    left = np.square(
        (setup.start - reference) @ axes * step ** (-setup.values["gain"] * curvatures)
    )
    if not left[curvatures > 1.2 * curvatures[0]].sum() > 0.2 * left.sum():
        return ""
    return (
        "Much of the start's error lies in steeper directions, where it fades faster. The flattest"
        " one, which sets the rate, takes over only in a much longer run."
    )


def _log_growth(setup: Setup, **changes: float) -> float:
    """The log of the most that the first steps multiply an error by; 0 if that is not known."""
    setup = replace(setup, values={**setup.values, **changes})
    if (curvatures := _curvatures(setup)) is None:
        return 0.0
    stiffness = setup.gradient.stiffness(curvatures)
    return float(_log_factors(setup, setup.values["steps"], stiffness)[2].max())


def _curvatures(setup: Setup) -> np.ndarray | None:
    """As the steps feel them."""
    task = setup.task
    if setup.values["variant"] == "newton":
        return np.ones(len(task.start))
    if (
        task.reference is None
        or not np.isfinite(hessian := task.surface.hessian(task.reference)).all()
    ):
        return None
    return np.linalg.eigvalsh(hessian)


def _log_factors(setup: Setup, last: float, curvature: float) -> tuple[np.ndarray, ...]:
    """Steps, how many each stands for, and the log of what is left of a first error by then."""
    first = min(last, _SINGLE_STEPS)
    steps = np.union1d(np.arange(1.0, first + 1), np.rint(np.geomspace(first, last, 400)))
    widths = np.diff(steps, prepend=0)
    factors = np.maximum(abs(1 - setup.lengths(steps) * curvature), 0.3)  # no step is exact
    return steps, widths, np.cumsum(widths * np.log(factors))
