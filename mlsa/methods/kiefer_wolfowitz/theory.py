"""The rate for any exponents, the theorems' conditions, and the limit law where there is one."""

import math
from dataclasses import replace

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz.gradients import AXES, SPHERE
from mlsa.algorithms.kiefer_wolfowitz.setup import Setup
from mlsa.errors import rounded_up
from mlsa.methods.kiefer_wolfowitz.transients import (
    clipping,
    close_rival,
    overshoot,
    start_memory,
    steep_start,
)
from mlsa.theory.kiefer_wolfowitz.limits import Asymptotics, Tuning
from mlsa.theory.prediction import Condition, Limit, Prediction, Rate

_NOISE, _BIAS = "the noise of the differences", "the bias of the differences"
_GAIN, _WEIGHTS, _CURVED = "the gain", "the weights", "the iterates' scatter on a curved gradient"
_TIE = 1e-3  # so that 0.1667 counts as 1/6


def predict(setup: Setup, window: tuple[float, float]) -> Prediction:
    cost = Rate(1.0, 0.0, "the observations of a step", "theorem", "counting")
    notes = tuple(filter(None, [overshoot(setup), clipping(setup, window[0])]))
    if reason := _obstacle(setup):
        return Prediction(None, cost, notes=(reason, *notes), reason=reason)
    terms = _terms(setup)
    cause = min(terms, key=terms.__getitem__)
    rate, conditions = terms[cause], _conditions(setup)
    if not -_TIE < rate < math.inf:
        reason = _no_rate(rate, cause)
        return Prediction(None, cost, conditions, (reason, *notes), reason)

    rate = max(rate, 0.0)
    leading = [name for name, value in terms.items() if value < rate + _TIE]
    logged = _NOISE in leading and setup.values["log_gain"] and Tuning.of(setup.values).slow
    error = Rate(
        -rate, 0.5 * logged, " and ".join(leading), "heuristic", "linearising the recursion"
    )
    if all(condition.holds for condition in conditions):
        error = replace(error, standing="theorem", source=_source(setup))
    remedy = _remedy(setup, leading, min(terms.get(_NOISE, math.inf), terms[_BIAS]))
    early = " ".join(notes) or (steep_start(setup, window[0]) if _GAIN in leading else "")
    if error.standing != "theorem":
        early = early or close_rival(terms, leading, window[0])
    prediction = Prediction(
        error,
        cost,
        conditions,
        tuple(filter(None, [remedy, *notes])),
        transient=early,
        noise_limited=None if len(leading) > 1 else leading == [_NOISE],
    )
    constants = asymptotics(setup)
    if constants is None:
        return prediction
    prediction = replace(prediction, optimum=constants.optimum(Tuning.of(setup.values)))
    law, moment = (
        constants.law(Tuning.of(setup.values)),
        constants.second_moment(Tuning.of(setup.values)),
    )
    if law is None or set(leading) - {_NOISE, _BIAS} or not 0 < moment < math.inf:
        return prediction
    return replace(
        prediction,
        error=replace(error, height=math.sqrt(moment)),
        limit=Limit(tuple(law[0].tolist()), tuple(map(tuple, law[1].tolist())), moment),
        transient=" ".join(notes)
        or start_memory(setup, window[0], math.sqrt(moment) * window[0] ** -rate)
        or early,
    )


def asymptotics(setup: Setup) -> Asymptotics | None:
    """The constants of the bias and the noise, whichever falls more slowly, or of both."""
    task = setup.task
    if _obstacle(setup) or task.reference is None:
        return None
    terms, (order, bias) = _terms(setup), setup.gradient.bias(task.surface, task.reference)
    rate = min(terms[_BIAS], terms.get(_NOISE, math.inf))
    biased, noisy = (terms.get(name, math.inf) < rate + _TIE for name in (_BIAS, _NOISE))
    logged = noisy and setup.values["log_gain"] and Tuning.of(setup.values).slow
    if not _TIE < rate < math.inf or logged or (biased and bias is None):
        return None
    return Asymptotics(
        hessian=task.surface.hessian(task.reference),
        bias=bias if biased and bias is not None else np.zeros(len(task.start)),
        noise=noisy * setup.gradient.noise(2 * setup.noise**2, task.correlation),
        order=order,
        rate=rate,
    )


def _obstacle(setup: Setup) -> str:
    task, exponent = setup.task, setup.values["gain_exponent"]
    if task.reference is None:
        return "The minimiser is not known, so neither is its curvature, and no rate is predicted."
    if task.box.depth(task.reference) <= 0:
        return (
            "The minimiser lies on the box's edge, where the theory does not apply. Widen the box."
        )
    hessian = task.surface.hessian(task.reference)
    if not (
        np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 1e-9 * abs(hessian).max()
    ):
        return (
            "The Hessian at the minimiser is not positive definite, so the theory does not apply."
        )
    if exponent > 1:
        return (
            f"With r1 = {exponent:g} the steps have a finite sum, so the iterates stall before they"
            " arrive. Use a gain_exponent of at most 1."
        )
    return ""


def _pull(setup: Setup) -> float:
    """With steps like 1/n, the start fades like n^-pull."""
    task, gain = setup.task, setup.values["gain"]
    if setup.values["variant"] == "newton" or task.reference is None:
        return gain
    return gain * float(np.linalg.eigvalsh(task.surface.hessian(task.reference))[0])


def _terms(setup: Setup) -> dict[str, float]:
    """How fast each source of error fades."""
    task, values = setup.task, setup.values
    assert task.reference is not None
    r1, g, averaged = (
        values["gain_exponent"],
        values["span_exponent"],
        values["variant"] == "averaged",
    )
    order, _ = setup.gradient.bias(task.surface, task.reference)
    terms = {_BIAS: order * g if order < math.inf else math.inf}
    if setup.noise:
        terms[_NOISE] = (1 if averaged else r1) / 2 - g
    if r1 == 1 and not values["log_gain"]:
        terms[_GAIN] = _pull(setup)
    if averaged:
        terms[_WEIGHTS] = 1 + values["weight_exponent"]
        if setup.noise and not task.surface.quadratic:
            terms[_CURVED] = r1 - 2 * g
        if not values["normalise"] and task.reference.any():
            terms["weights that do not sum to one"] = 1.0
    return terms


def _no_rate(rate: float, cause: str) -> str:
    if rate > 0:
        return "Neither noise nor bias remains, so the error falls faster than any power of n."
    key = "Raise weight_exponent above -1" if cause == _WEIGHTS else "Lower span_exponent"
    return f"The error does not fall, because of {cause}. {key}."


def _remedy(setup: Setup, leading: list[str], best: float) -> str:
    if {_NOISE, _BIAS} & set(leading) or best == math.inf:
        return ""
    if _GAIN in leading:
        edge = setup.values["gain"] * best / _pull(setup)
        gain = setup.usual_gain if setup.usual_gain > 1.1 * edge else rounded_up(2 * edge)
        return (
            f"The gain is too small: the start fades only like n^-{_pull(setup):.3g}, and not like"
            f" n^-{best:.3g}. Try gain = {gain:g}, or average with slower steps."
        )
    if _WEIGHTS in leading:
        return (
            f"With δ = {setup.values['weight_exponent']:g} the average remembers its first iterates"
            f" too long. For the best rate, use a weight_exponent above"
            f" {rounded_up(best - 1, 3):g}."
        )
    return ""


def _conditions(setup: Setup) -> tuple[Condition, ...]:
    values, gradient = setup.values, setup.gradient
    p, r1, g = values["smoothness"], values["gain_exponent"], values["span_exponent"]
    best, logged = (1 - 1 / p) / 2, values["log_gain"]
    fits = p // 2 <= len(gradient.nodes) if gradient.kind == AXES else p == 3
    conditions = [
        Condition(f"a gradient estimate made for the smoothness p = {p}", fits),
        Condition(
            f"the span exponent 1/(2p) = {0.5 / p:.4g} (here {g:.4g})",
            abs(g - 0.5 / p) < _TIE / (2 * p),
        ),
        Condition("noise that differences do not cancel", setup.noise > 0),
    ]
    if gradient.kind != AXES:
        conditions += [
            Condition("perturbations that stay away from 0 (condition E)", gradient.kind != SPHERE),
            Condition("noise without memory (condition F)", not setup.task.correlation),
        ]
    if values["variant"] != "averaged":
        pull = "gain" if values["variant"] == "newton" else "gain · λ"
        return (
            *conditions,
            Condition("steps like 1/n", r1 == 1 and not logged),
            Condition(f"{pull} > {best:.3g} (here {_pull(setup):.3g})", _pull(setup) > best),
        )
    least, weight = 0.5 + 0.5 / p, values["weight_exponent"]
    steps = Condition(f"{least:.3g} < r1 < 1 (here {r1:g})", least < r1 < 1)
    return (
        *conditions,
        Condition("steps like ln n / n, for p = 2", logged) if p == 2 else steps,
        Condition(f"δ > {best - 1:.3g} (here {weight:g})", weight > best - 1),
    )


def _source(setup: Setup) -> str:
    if setup.values["variant"] != "averaged":
        return "Dippon and Renz, section 5"
    return f"Dippon and Renz, Theorem {3.2 if setup.gradient.kind == AXES else 4.2}"
