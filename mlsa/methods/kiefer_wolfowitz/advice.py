"""The theory of a Kiefer-Wolfowitz run, in words: what limits it, and what to do about that."""

import math
from dataclasses import replace

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz import AxisGradient, DescentSetup
from mlsa.errors import rounded_down, rounded_up
from mlsa.methods.kiefer_wolfowitz.undefined import first_probes_note
from mlsa.methods.recursion.rules import under_rule
from mlsa.notes import BoxCaution, Caution
from mlsa.theory.kiefer_wolfowitz import rates, transients
from mlsa.theory.kiefer_wolfowitz.rates import BIAS, NOISE
from mlsa.theory.kiefer_wolfowitz.transients import log_growth
from mlsa.theory.prediction import GAIN, WEIGHTS, Prediction, Rate

_HARMLESS, _HARMFUL = math.log(2), math.log(100)  # of the first steps' growth of the error
_OFFSETS = [digit * 10**power for power in range(6) for digit in (1, 2, 5)]
_UNEQUAL, _BLURRED = 1e4, 30  # ratios of curvatures, and of distances, that call for rescaling
_MOST_LISTED = 10
_OBSTACLES = {
    None: "",
    "unknown function": "No rate is predicted, since the smoothness, the curvature and the noise of"
    " a Python function are not known. With three derivatives, a positive definite Hessian at the"
    " minimum and independent noise, the default method's error would fall like n^-1/3.",
    "unknown minimiser": "The minimiser is not known, so neither is its curvature, and no"
    " rate is predicted.",
    "on edge": "The minimiser lies on the box's edge, where the theory does not apply. Widen"
    " the box.",
    "not curved": "The Hessian at the minimiser is not positive definite, so the theory does"
    " not apply.",
}


def predict(setup: DescentSetup, window: tuple[float, float]) -> Prediction:
    """The predicted rates, with notes on why they are what they are."""
    plain, first, obstacle = rates.rates(setup), window[0], _OBSTACLES[rates.obstacle(setup.scaled)]
    warnings = tuple(filter(None, [_overshoot(setup), _clipping(setup, first)]))
    if plain.error is None:
        reason = obstacle or _no_rate(setup)
        plain = replace(plain, notes=(reason, *warnings), reason=reason)
    else:
        early = " ".join(warnings) or _transient(setup, plain.error, first)
        plain = replace(
            plain, notes=tuple(filter(None, [_remedy(setup), *warnings])), transient=early
        )
    prediction = under_rule(plain, setup.recursion.rule, obstacle, first)
    return prediction.with_notes(setup.task.binding, _scales(setup), first_probes_note(setup))


def setup_notes(setup: DescentSetup) -> tuple[str, ...]:
    values, gradient, found = setup.values, setup.gradient, []
    if setup.units:
        lengths = ", ".join(f"{length:.3g}" for length in setup.lengths[:_MOST_LISTED])
        more = ", …" * (len(setup.lengths) > _MOST_LISTED)
        found.append(
            f"Rescaling: {setup.units.observations:,} observations, counted in every replication,"
            f" gave the unknowns the units ({lengths}{more}) and the objective the unit"
            f" {setup.units.height:.3g}. The span and the gain are in those units."
        )
    if setup.calibration:
        curvatures, observations, clear = setup.calibration
        found.append(
            f"Calibration: {observations:,} observations at the start, counted in every"
            f" replication, gave curvatures from {curvatures.min():.3g} to {curvatures.max():.3g}."
            f" The run has gain = {values['gain']:g} and step_offset = {values['step_offset']:g}."
        )
        if setup.task.function and not clear and values["gain"] == setup.usual_gain:
            found.append(
                Caution(
                    f"With span = {values['span']:g}, the calibration could not tell the flattest"
                    " curvature from noise, or found it over 10,000 times below the steepest. The"
                    " gain may be far too small, and the estimate far from the minimum. Use a"
                    f" larger span.{_rescaling_hint(setup)}"
                )
            )
    if isinstance(gradient, AxisGradient) and len(gradient.nodes) > 1:
        nodes, weights = (
            ", ".join(f"{x:.4g}" for x in each) for each in (gradient.nodes, gradient.weights)
        )
        found.append(f"The design has the nodes u = ({nodes}) and the weights v = ({weights}).")
    return tuple(found)


def held_by_the_box(setup: DescentSetup, estimates: np.ndarray) -> str:
    """A caution if the last probes around the mean estimate were clipped; else an empty text."""
    if not estimates.size:
        return ""
    estimate, reach = estimates[:, -1].mean(axis=0), setup.reach(setup.values["steps"])
    if (depth := max(setup.scaled.box.depth(estimate / setup.lengths), 0.0)) >= reach:
        return ""
    return BoxCaution(
        f"The estimate is {depth:.2g}{_in_units(setup)} from the edge of the box {setup.task.box},"
        f" and the last probes reach {reach:.2g}. So the box may decide the answer, or bias it by"
        " clipping the probes. Unless the minimum belongs on the edge, widen the box or lower the"
        " span."
    )


def shorter_steps(setup: DescentSetup) -> str:
    """Values with which the linearised recursion no longer overshoots."""
    too_large = setup.values["gain"] > 1.5 * setup.usual_gain
    gain = setup.usual_gain if too_large else setup.values["gain"]
    if log_growth(setup, gain=gain) < _HARMFUL:
        hint = _rescaling_hint(setup)
        if too_large:
            return f"Try gain = {gain:g}, or a larger step_offset."
        return f"Try gain = {gain / 10:.2g}, a larger step_offset or span, or a box.{hint}"
    # A still smaller gain could lose the rate, and an offset does not.
    for offset in _OFFSETS:
        if log_growth(setup, gain=gain, step_offset=offset) < _HARMLESS:
            return f"Try {f'gain = {gain:g} and ' * too_large}step_offset = {offset}."
    while log_growth(setup, gain=gain) >= _HARMFUL:
        gain = rounded_down(gain / 2)
    return f"Try gain = {gain:g}."


def _can_rescale(setup: DescentSetup) -> bool:
    """The built-in problems are well scaled, or badly scaled on purpose."""
    own = not setup.task.finite_everywhere
    return own and not setup.units and not setup.recursion.rule.gain_is_a_distance


def _rescaling_hint(setup: DescentSetup) -> str:
    return " If the unknowns are far from 1 in scale, set rescale = true." * _can_rescale(setup)


def _scales(setup: DescentSetup) -> str:
    """A caution, if a formula's curvatures show that no one span and gain can suit it."""
    task = setup.task
    if not _can_rescale(setup) or task.reference is None:
        return ""
    curvatures = task.surface.hessian(task.reference).diagonal()
    low, high = curvatures.min(), curvatures.max()
    if not 0 < low <= high < math.inf:
        return ""
    # The distance over which the objective rises by as much as the noise, where that is longest.
    blurred = math.sqrt(setup.noise / low)
    if high > _UNEQUAL * low:
        trouble = f"The unknowns differ in scale: the curvatures go from {low:.2g} to {high:.2g}"
    elif blurred > _BLURRED * setup.values["span"]:
        trouble = f"Over a span, the curvature {low:.2g} is lost in the noise"
    elif not 1e-12 < low < 1e12:
        trouble = f"The curvature {low:.2g} would need a gain beyond the allowed range"
    else:
        return ""
    return Caution(
        f"{trouble}, so the run may stall or diverge. Set rescale = true, which learns a unit for"
        " each unknown and for the objective."
    )


def _in_units(setup: DescentSetup) -> str:
    return " learned units" * bool(setup.units)


def _no_rate(setup: DescentSetup) -> str:
    if (exponent := setup.values["gain_exponent"]) > 1:
        return Caution(
            f"With r1 = {exponent:g} the steps have a finite sum, so the iterates stall before they"
            " arrive. Use a gain_exponent of at most 1."
        )
    cause, rate = min(rates.error_terms(setup).items(), key=lambda term: term[1])
    if rate > 0:
        return "Neither noise nor bias remains, so the error falls faster than any power of n."
    key = "Raise weight_exponent above -1" if cause == WEIGHTS else "Lower span_exponent"
    return Caution(f"The error does not fall, because of {cause}. {key}.")


def _remedy(setup: DescentSetup) -> str:
    """For a rate below the best one that bias and noise allow."""
    terms = rates.error_terms(setup)
    leading, best = rates.leading_terms(terms), rates.best_rate(terms)
    if {NOISE, BIAS} & set(leading) or best == math.inf:
        return ""
    if GAIN in leading:
        edge = setup.values["gain"] * best / terms[GAIN]
        gain = setup.usual_gain if setup.usual_gain > 1.1 * edge else rounded_up(2 * edge)
        return (
            f"The gain is too small: the start fades only like n^-{terms[GAIN]:.3g}, and not like"
            f" n^-{best:.3g}. Try gain = {gain:g}, or average with slower steps."
        )
    if WEIGHTS not in leading:
        return ""
    return (
        f"With δ = {setup.values['weight_exponent']:g} the average remembers its first iterates"
        f" too long. For the best rate, use a weight_exponent above {rounded_up(best - 1, 3):g}."
    )


def _overshoot(setup: DescentSetup) -> str:
    """A warning, if the first steps amplify the error."""
    growth = log_growth(setup)
    if growth < _HARMFUL:
        return ""
    size = f"by about 10^{growth / math.log(10):.0f}" if growth < 200 else "beyond all bounds"
    return f"The first steps overshoot, and can multiply the error {size}. {shorter_steps(setup)}"


def _clipping(setup: DescentSetup, step: float) -> str:
    """A warning, if at this step the box still cuts off probes around the minimiser."""
    task = setup.scaled
    depth = math.inf if task.reference is None else task.box.depth(task.reference)
    if not 0 < depth < setup.reach(step):
        return ""
    return (
        f"The minimiser is {depth:.3g}{_in_units(setup)} from the box's edge, and probes still"
        f" reach {setup.reach(step):.3g} where the window begins. Clipped differences are off"
        " centre, and so have a larger bias than the theory's. Widen the box, or lower the span."
    )


def _transient(setup: DescentSetup, error: Rate, step: float) -> str:
    """Why the rate may not show yet at this step; empty if no cause is known."""
    terms = rates.error_terms(setup)
    leading = rates.leading_terms(terms)
    ratio = error.height and transients.start_left(setup, step) / (error.height * step**error.slope)
    if ratio and ratio >= 0.5:
        more = ", a larger weight_exponent" if setup.recursion.average.enabled else ""
        return (
            f"The start is not yet forgotten: where the window begins, it can still add {ratio:.2g}"
            f" times the limit's error. Use more steps{more} or a larger gain."
        )
    if GAIN in leading and transients.start_is_steep(setup, step):
        return (
            "Much of the start's error lies in steeper directions, where it fades faster. The"
            " flattest one, which sets the rate, takes over only in a much longer run."
        )
    if error.standing != "theorem" and (rival := transients.close_rival(terms, leading, step)):
        return (
            f"The error from {rival} fades only a little faster, like n^-{terms[rival]:.3g}, and"
            " probably still weighs. Use a much longer run."
        )
    return ""
