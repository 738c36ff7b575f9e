"""The theorems' assumptions, with a run's own numbers in them."""

import math
from collections.abc import Iterator

from mlsa.algorithms.roots import FixedSchedule, Multilevel, RootSetup, SingleLevel
from mlsa.errors import rounded_up
from mlsa.theory.prediction import Condition, Measure

SLACK = 1e-9  # exponents are typed as decimals, and often sit exactly on an edge
PAPER, TALK = "Dereich and Müller-Gronbach", "Dereich's talk (2016)"


def optimal_bias_exponent(alpha: float, beta: float, gamma: float) -> float | None:
    """The best b for the fixed schedule, the talk's σ; None where its theorem has none."""
    denominator = 4 * alpha - beta - min(gamma, beta)
    return (
        2 * alpha / denominator if denominator > 0 and (2 * alpha > beta or beta > gamma) else None
    )


def noise_per_bias(alpha: float, beta: float, gamma: float) -> float:
    """r2 / b of the fixed schedule, whose counts follow from its finest level."""
    return (beta + min(beta, gamma)) / (2 * alpha)


def exponent_above(exponent: float) -> float:
    """The exponent rounded up to three digits, but not for a rounding error alone."""
    return rounded_up(round(exponent, 10), 3)


def source_of(setup: RootSetup, measure: Measure) -> str:
    schedule, recursion = setup.schedule, setup.recursion
    if (
        measure.kind == "local"
        or recursion.average.truncation
        or isinstance(schedule, FixedSchedule)
    ):
        return TALK
    if measure.kind == "supremum":
        return f"{PAPER}, Theorem 2.8"
    if schedule.noise_decay:
        return f"{PAPER}, Remark 2.7"
    if isinstance(schedule, SingleLevel) and not schedule.exact:
        return f"{PAPER}, Remark 3.5"
    multilevel = isinstance(schedule, Multilevel)
    if recursion.average.enabled:
        return f"{PAPER}, {'Theorem 3.2' if multilevel else 'Corollary 2.14'}"
    optimal = multilevel and recursion.step_sizes.gain_exponent == 1
    return f"{PAPER}, {'Theorem 3.1' if optimal else 'Corollary 2.6'}"


def conditions_of(setup: RootSetup, measure: Measure) -> tuple[Condition, ...]:
    schedule, recursion, task = setup.schedule, setup.recursion, setup.task
    r1, r2 = recursion.step_sizes.gain_exponent, schedule.noise_exponent
    rate = (1 + r2) / 2 if recursion.average.enabled else (r1 + r2) / 2
    conditions = [_at_least("r2", r2, "0", 0)]
    conditions += (_averaged if recursion.average.enabled else _plain)(setup, measure, rate)
    if schedule.biased:
        formula = f"({1 if recursion.average.enabled else 'r1'} + r2)/2 = {exponent_above(rate):g}"
        conditions.append(_at_least("b", schedule.bias_exponent, formula, rate))
    if schedule.last_weight > 1:
        conditions.append(Condition("a bias that expands in powers of h^α", task.smooth_bias))
    if task.domain.bounded and recursion.constraint.extended:
        c, least = recursion.constraint.extension, task.steepness / 2
        conditions.append(Condition(f"c > 1/(2L′) = {least:.3g} (here {c:.3g})", c > least))
    if task.domain.bounded and task.reference is not None:
        depth, strict = (
            task.domain.depth(task.reference),
            recursion.average.enabled or recursion.constraint.extended,
        )
        text = f"the root {'strictly inside' if strict else 'in'} {task.domain}"
        conditions.append(Condition(text, depth > 0 if strict else depth >= 0))
    return tuple(conditions)


def pull_of(setup: RootSetup, measure: Measure) -> float:
    """The L of the theorem: λ for a local error, and eq. 82 for an extended function."""
    task, c = setup.task, setup.recursion.constraint.extension
    if measure.kind == "local":
        return task.attraction
    if not (task.domain.bounded and setup.recursion.constraint.extended):
        return task.contraction
    if not c > task.steepness / 2:
        return 0.0
    return c * (1 - math.sqrt(max(1 - task.contraction / c * (2 - task.steepness / c), 0)))


def _plain(setup: RootSetup, measure: Measure, rate: float) -> Iterator[Condition]:
    """Corollary 2.6, with Extension 4.1; and Remark 2.7."""
    schedule, recursion, pull = setup.schedule, setup.recursion, pull_of(setup, measure)
    r1, gain = recursion.step_sizes.gain_exponent, recursion.step_sizes.gain
    yield Condition(f"0 < r1 ≤ 1 (here {r1:g})", 0 < r1 <= 1)
    if schedule.noise_decay:
        edge, needed = (
            1 - schedule.decay_exponent,
            schedule.noise_decay * schedule.decay_exponent / 2,
        )
        holds = r1 < edge - SLACK or (r1 <= edge + SLACK and needed < gain * pull)
        yield Condition(
            f"r1 < 1 - s = {edge:g}, or equal with gain · L > a s/2 (here {r1:g})", holds
        )
    elif r1 == 1:
        least = rate / pull if pull > 0 else math.inf
        yield Condition(f"gain > (1 + r2)/(2L) = {least:.3g} (here {gain:.3g})", gain > least)


def _averaged(setup: RootSetup, measure: Measure, rate: float) -> Iterator[Condition]:
    """Corollary 2.14, with Extension 4.4, for noise that has all moments."""
    recursion, r2 = setup.recursion, setup.schedule.noise_exponent
    r1 = recursion.step_sizes.gain_exponent
    yield Condition(f"0 < r1 < 1 (here {r1:g})", 0 < r1 < 1)
    yield _at_least(
        "r3", recursion.average.weight_exponent, f"r2/2 = {exponent_above(r2 / 2):g}", r2 / 2
    )
    if not setup.task.linear:
        yield _at_least("r1 + r2", r1 + r2, f"(1 + r2)/2 = {exponent_above(rate):g}", rate)
    if setup.task.domain.bounded and not recursion.constraint.extended and measure.kind != "local":
        yield Condition("the extension, and not a projection", False)
    if setup.schedule.noise_decay:
        yield Condition("noise that falls no faster than a power", False)
    if measure.kind == "supremum":
        yield Condition("the last iterate, for a supremum", False)


def _at_least(name: str, value: float, bound_text: str, bound: float) -> Condition:
    return Condition(f"{name} ≥ {bound_text} (here {value:g})", value >= bound - SLACK)
