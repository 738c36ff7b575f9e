"""The rate for any exponents, the theorems' conditions, and the limit law where there is one."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz import AxisGradient, DescentSetup, SphereGradient
from mlsa.problems.observed import ObservedTask
from mlsa.theory.kiefer_wolfowitz.limits import Asymptotics, Tuning
from mlsa.theory.prediction import GAIN, WEIGHTS, Condition, Limit, Prediction, Rate

NOISE, BIAS = "the noise of the differences", "the bias of the differences"
_CURVED = "the iterates' scatter on a curved gradient"
Obstacle = Literal["unknown function", "unknown minimiser", "on edge", "not curved"]
_TIE = 1e-3  # so that 0.1667 counts as 1/6


def rates(setup: DescentSetup) -> Prediction:
    """The predicted rates for the plain step rule, and the limit law where there is one."""
    cost = Rate(1.0, 0.0, "the observations of a step", "theorem", "counting")
    if obstacle(setup.scaled) or setup.values["gain_exponent"] > 1:
        return Prediction(None, cost)
    terms, conditions, tuning = error_terms(setup), _conditions(setup), Tuning.of(setup.values)
    if not -_TIE < (rate := min(terms.values())) < math.inf:
        return Prediction(None, cost, conditions)

    leading = leading_terms(terms)
    logs = 0.5 * (NOISE in leading and setup.values["log_gain"] and tuning.slow)
    cause = " and ".join(leading)
    error = Rate(-max(rate, 0.0), logs, cause, "heuristic", "linearising the recursion")
    if all(condition.holds for condition in conditions):
        error = replace(error, standing="theorem", source=_source(setup))
    noise_limited = None if len(leading) > 1 else leading == [NOISE]
    prediction = Prediction(error, cost, conditions, noise_limited=noise_limited)
    if (constants := asymptotics(setup)) is None:
        return prediction
    prediction = replace(prediction, optimum=constants.optimum(tuning))
    law, moment = constants.law(tuning), constants.second_moment(tuning)
    if law is None or set(leading) - {NOISE, BIAS} or not 0 < moment < math.inf:
        return prediction
    limit, height = Limit.of(*law, error.standing, error.source), math.sqrt(moment)
    return replace(prediction, error=replace(error, height=height), find_limit=lambda: limit)


def asymptotics(setup: DescentSetup) -> Asymptotics | None:
    """The constants of the bias and the noise, whichever falls more slowly, or of both."""
    task = setup.scaled
    if task.reference is None or obstacle(task) or setup.values["gain_exponent"] > 1:
        return None
    terms, (order, bias) = error_terms(setup), _bias(setup)
    rate = best_rate(terms)
    biased, noisy = (terms.get(name, math.inf) < rate + _TIE for name in (BIAS, NOISE))
    logged = noisy and setup.values["log_gain"] and Tuning.of(setup.values).slow
    if not _TIE < rate < math.inf or logged or (biased and bias is None):
        return None
    return Asymptotics(
        hessian=task.surface.hessian(task.reference),
        bias=bias if biased and bias is not None else np.zeros(len(task.start)),
        noise=noisy * setup.gradient.noise(2 * setup.noise**2, task.correlation),
        order=order,
        rate=rate,
        lengths=setup.lengths,
    )


def obstacle(task: ObservedTask) -> Obstacle | None:
    """Why the theory does not apply to a problem."""
    if task.function:
        return "unknown function"
    if task.reference is None:
        return "unknown minimiser"
    if task.box.depth(task.reference) <= 0:
        return "on edge"
    hessian = task.surface.hessian(task.reference)
    curved = (
        np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 1e-9 * abs(hessian).max()
    )
    return None if curved else "not curved"


def leading_terms(terms: dict[str, float]) -> list[str]:
    """The sources of error that fade most slowly, and so set the rate."""
    slowest = max(min(terms.values()), 0.0)
    return [name for name, rate in terms.items() if rate < slowest + _TIE]


def best_rate(terms: dict[str, float]) -> float:
    """The rate that the bias and the noise allow."""
    return min(terms[BIAS], terms.get(NOISE, math.inf))


def _bias(setup: DescentSetup) -> tuple[float, np.ndarray | None]:
    """The order and the constant of the gradient's bias at the minimiser."""
    task = setup.scaled
    if task.surface.quadratic or task.reference is None:
        return math.inf, np.zeros(len(task.start))
    return setup.gradient.bias(task.surface, task.reference)


def _pull(setup: DescentSetup) -> float:
    """With steps like 1/n, the start fades like n^-pull."""
    return setup.values["gain"] * (1.0 if setup.curvatures is None else float(setup.curvatures[0]))


def error_terms(setup: DescentSetup) -> dict[str, float]:
    """Each source of error, with the rate at which it fades: like n^-rate."""
    task, values = setup.scaled, setup.values
    r1, g, averaged = (
        values["gain_exponent"],
        values["span_exponent"],
        setup.recursion.average.enabled,
    )
    order, _ = _bias(setup)
    terms = {BIAS: order * g if order < math.inf else math.inf}
    if setup.noise:
        terms[NOISE] = (1 if averaged else r1) / 2 - g
    if r1 == 1 and not values["log_gain"]:
        terms[GAIN] = _pull(setup)
    if averaged:
        terms[WEIGHTS] = 1 + values["weight_exponent"]
        if setup.noise and not task.surface.quadratic:
            terms[_CURVED] = r1 - 2 * g
        if not values["normalise"] and np.any(task.reference):
            terms["weights that do not sum to one"] = 1.0
    return terms


def _conditions(setup: DescentSetup) -> tuple[Condition, ...]:
    values, gradient = setup.values, setup.gradient
    p, r1, g = values["smoothness"], values["gain_exponent"], values["span_exponent"]
    best, logged = (1 - 1 / p) / 2, values["log_gain"]
    fits = p // 2 <= len(gradient.nodes) if isinstance(gradient, AxisGradient) else p == 3
    conditions = [
        Condition(f"a gradient estimate made for the smoothness p = {p}", fits),
        Condition(
            f"the span exponent 1/(2p) = {0.5 / p:.4g} (here {g:.4g})",
            abs(g - 0.5 / p) < _TIE / (2 * p),
        ),
        Condition("noise that differences do not cancel", setup.noise > 0),
    ]
    if not isinstance(gradient, AxisGradient):
        conditions += [
            Condition(
                "perturbations that stay away from 0 (condition E)",
                not isinstance(gradient, SphereGradient),
            ),
            Condition("noise without memory (condition F)", not setup.scaled.correlation),
        ]
    if not setup.recursion.average.enabled:
        pull = "gain" if setup.newton else "gain · λ"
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


def _source(setup: DescentSetup) -> str:
    """The results are limits in distribution, and take the iterates' convergence as given."""
    theorem = f"Theorem {3.2 if isinstance(setup.gradient, AxisGradient) else 4.2}"
    result = theorem if setup.recursion.average.enabled else "section 5"
    return f"Dippon and Renz, {result}, as a limit in distribution of iterates that converge"
