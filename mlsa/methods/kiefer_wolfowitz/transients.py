"""What the first steps do to the error, by the linearised recursion."""

import math

import numpy as np

from mlsa.methods.kiefer_wolfowitz.setup import Setup

_SINGLE_STEPS = 2000
_HARMFUL = math.log(100)


def overshoot(setup: Setup) -> str:
    """A warning, if the first steps amplify the error."""
    curvatures = _curvatures(setup)
    if curvatures is None:
        return ""
    stiffness = setup.gradient.stiffness(curvatures)
    growth = _log_factors(setup, setup.values["steps"], stiffness)[2].max()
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
    values = setup.values
    if values["gain"] > 1.5 * setup.usual_gain:
        return f"Try gain = {setup.usual_gain:g}, or a larger step_offset."
    return f"Try gain = {values['gain'] / 10:.2g}, a larger step_offset or span, or a box."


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
