"""The theorem that is nearest to a run, and its assumptions with the run's own numbers in them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mlsa.algorithms.roots import FixedSchedule, RootSetup, SingleLevel
from mlsa.errors import rounded_up
from mlsa.theory.prediction import Condition, Measure
from mlsa.theory.roots.moments import SLACK, bounded_moments

PAPER, TALK = "Dereich and Müller-Gronbach", "Dereich's talk (2016)"


class Theorem(NamedTuple):
    """If all of its conditions hold, the theorem in `source` bounds the error by the rate."""

    source: str
    conditions: tuple[Condition, ...]

    @property
    def holds(self) -> bool:
        return all(condition.holds for condition in self.conditions)


def theorem_for(setup: RootSetup, measure: Measure) -> Theorem:
    """The paper's theorem, unless it fails where the talk's may apply.

    A local error is at most the pointwise one, so the paper's theorems bound it too.
    """
    paper = Theorem(_source(setup, measure), (*_paper(setup, measure), *_model(setup)))
    if paper.holds or not talk_applies(setup, measure):
        return paper
    source = f"{TALK}, for a small enough local_radius"
    return Theorem(source, (*_talk(setup, measure), *_model(setup)))


def talk_applies(setup: RootSetup, measure: Measure) -> bool:
    """The talk's theorems are about the local error of its fixed schedule, and nothing else."""
    return measure.kind == "local" and isinstance(setup.schedule, FixedSchedule)


def optimal_bias_exponent(alpha: float, beta: float, gamma: float) -> float | None:
    """The best b for the fixed schedule, the talk's σ; None where its theorem has none."""
    denominator = 4 * alpha - beta - min(gamma, beta)
    return (
        2 * alpha / denominator if denominator > 0 and (2 * alpha > beta or beta > gamma) else None
    )


def exponent_above(exponent: float) -> float:
    """The exponent rounded up to three digits, but not for a rounding error alone."""
    return rounded_up(round(exponent, 10), 3)


def variance_has_a_log(setup: RootSetup) -> bool:
    """A fixed schedule with β = γ adds the same variance on ever more levels."""
    schedule = setup.schedule
    return isinstance(schedule, FixedSchedule) and schedule.variance_rate == schedule.cost_rate


def _pull(setup: RootSetup) -> float:
    """The L of assumption A.1, which for an extended function is that of eq. 82."""
    task, c = setup.task, setup.recursion.constraint.extension
    if not (task.domain.bounded and setup.recursion.constraint.extended):
        return task.contraction
    if not c > task.steepness / 2:
        return 0.0
    return c * (1 - math.sqrt(max(1 - task.contraction / c * (2 - task.steepness / c), 0)))


def _noise_exponent(setup: RootSetup) -> float:
    """The r2 with which the theorems are applied.

    Counts are at least 1, so a negative r2 could as well be any value up to 0. This is the largest
    of them that the bias keeps up with.
    """
    schedule, recursion = setup.schedule, setup.recursion
    if schedule.noise_exponent >= 0 or schedule.noise_decay:
        return schedule.noise_exponent
    r1 = 1 if recursion.average.enabled else recursion.step_sizes.gain_exponent
    matching = 2 * schedule.bias_exponent - r1 if schedule.biased else 0.0
    return min(max(matching, schedule.noise_exponent), 0.0)


def _is_exponential(setup: RootSetup) -> bool:
    """Whether the variance falls like exp(-a n), which is the case of eq. 26."""
    return bool(setup.schedule.noise_decay) and setup.schedule.decay_exponent == 1


def _source(setup: RootSetup, measure: Measure) -> str:
    schedule, recursion = setup.schedule, setup.recursion
    averaged = recursion.average.enabled
    # The corollaries are for pure powers of n, and the theorems behind them for other sequences.
    powers = not (recursion.step_sizes.step_offset or variance_has_a_log(setup))
    if measure.kind == "supremum":
        result = "Corollary 2.9" if powers else "Theorem 2.8"
    elif _is_exponential(setup):
        result = "Proposition 2.3 and eq. 26, for every pull below L"
    elif schedule.noise_decay:
        result = "Theorem 2.5 and Remark 2.7"
    elif not powers:
        result = "Theorem 2.12" if averaged else "Theorem 2.5"
    elif not _is_section_3(setup, measure):
        result = "Corollary 2.14" if averaged else "Corollary 2.6"
    elif isinstance(schedule, SingleLevel):
        result = "Remark 3.5"
    else:
        result = "Theorem 3.2" if averaged else "Theorem 3.1"
    return f"{PAPER}, {result}{', with section 4 for the domain' * setup.task.domain.bounded}"


def _is_section_3(setup: RootSetup, measure: Measure) -> bool:
    """Whether the run has section 3's counts and exponents, on levels that meet assumption C.1."""
    schedule, recursion = setup.schedule, setup.recursion
    averaged = recursion.average.enabled
    return (
        schedule.biased
        and not isinstance(schedule, FixedSchedule)
        and schedule.last_weight == 1
        and (averaged or recursion.step_sizes.gain_exponent == 1)
        and abs(schedule.bias_exponent - (1 + schedule.noise_exponent) / 2) <= SLACK
        and schedule.bias_rate >= schedule.variance_rate / 2
        and not (setup.task.jumps and (averaged or measure.moment > 2))
    )


def _model(setup: RootSetup) -> Iterator[Condition]:
    """What every theorem asks of the problem. Only those that are in question are listed."""
    task = setup.task
    if task.warning:
        yield Condition("a model that has its declared rates", False)
    if not task.noisy:
        yield Condition("noisy samples, since it bounds the error by the noise's rate", False)
    if setup.schedule.last_weight > 1:
        yield Condition("a bias that expands in powers of h^α", task.smooth_bias)


def _paper(setup: RootSetup, measure: Measure) -> Iterator[Condition]:
    schedule, recursion, task = setup.schedule, setup.recursion, setup.task
    r1, r2 = recursion.step_sizes.gain_exponent, _noise_exponent(setup)
    averaged, pull = recursion.average.enabled, task.contraction
    yield Condition(f"a pull L > 0 on the whole domain (here {pull:.3g})", pull > 0)
    if r2 < 0 and not schedule.noise_decay:
        yield Condition(f"r2 > -r1 (here {r2:g})", r2 > SLACK - r1)
    yield from (_averaged if averaged else _plain)(setup, measure)
    if schedule.biased and not _is_exponential(setup):
        rate = ((1 if averaged else r1) + r2) / 2
        formula = f"({1 if averaged else 'r1'} + r2)/2 = {exponent_above(rate):g}"
        yield _at_least("b", schedule.bias_exponent, formula, rate)
    yield from _enough_moments(setup, measure)
    if task.grows and not schedule.grows:
        yield Condition("a bounded domain, since the noise grows with θ", task.domain.enclosed)
    if task.domain.bounded and recursion.constraint.extended:
        c, least = recursion.constraint.extension, task.steepness / 2
        yield Condition(f"c > 1/(2L′) = {least:.3g} (here {c:.3g})", c > least)
    yield from _root_in_domain(setup, strictly=averaged or recursion.constraint.extended)


def _plain(setup: RootSetup, measure: Measure) -> Iterator[Condition]:
    """Corollary 2.6, with Extension 4.1; and the two cases of Remark 2.7."""
    schedule, recursion, pull = setup.schedule, setup.recursion, _pull(setup)
    r1, gain = recursion.step_sizes.gain_exponent, recursion.step_sizes.gain
    yield Condition(f"0 < r1 ≤ 1 (here {r1:g})", 0 < r1 <= 1)
    if _is_exponential(setup):
        attraction = setup.task.attraction
        yield Condition(
            f"L = λ = {attraction:.3g}, since eq. 26 forgets the start only at the pull L (here"
            f" {pull:.3g})",
            pull >= attraction * (1 - 1e-6),
        )
    elif schedule.noise_decay:
        edge, needed = (
            1 - schedule.decay_exponent,
            schedule.noise_decay * schedule.decay_exponent / 2,
        )
        holds = r1 < edge - SLACK or (r1 <= edge + SLACK and needed < gain * pull)
        yield Condition(
            f"r1 < 1 - s = {edge:g}, or equal with gain · L > a s/2 (here {r1:g})", holds
        )
    elif r1 == 1:
        least = (1 + _noise_exponent(setup)) / (2 * pull) if pull > 0 else math.inf
        yield Condition(f"gain > (1 + r2)/(2L) = {least:.3g} (here {gain:.3g})", gain > least)
    if measure.kind == "supremum":
        yield from _supremum(setup, measure)


def _supremum(setup: RootSetup, measure: Measure) -> Iterator[Condition]:
    """Corollary 2.9, which gives the predicted rate only if r1 = 1."""
    if setup.schedule.noise_decay or variance_has_a_log(setup):
        yield Condition("noise that falls like a pure power, for a supremum", False)
        return
    r1 = setup.recursion.step_sizes.gain_exponent
    rate, loss = (r1 + _noise_exponent(setup)) / 2, (1 - r1) / max(measure.moment, 2)
    proves_a_rate = rate > loss + SLACK
    yield Condition(f"(r1 + r2)/2 > (1 - r1)/p = {loss:.3g} (here {rate:.3g})", proves_a_rate)
    if proves_a_rate and loss > 0:
        yield Condition(
            f"r1 = 1, since the rate of a supremum otherwise loses (1 - r1)/p (here it proves"
            f" {rate - loss:.3g}, and not {rate:.3g})",
            False,
        )


def _averaged(setup: RootSetup, measure: Measure) -> Iterator[Condition]:
    """Corollary 2.14, with Extension 4.4."""
    recursion = setup.recursion
    yield from _averaged_exponents(setup, strictly=variance_has_a_log(setup))
    if setup.task.domain.bounded and not recursion.constraint.extended:
        yield Condition("the extension, and not a projection", False)
    if recursion.average.truncation:
        yield Condition("no truncation, or the talk's fixed schedule and local error", False)
    if setup.schedule.noise_decay:
        yield Condition("noise that falls no faster than a power", False)
    if measure.kind == "supremum":
        yield Condition("the last iterate, for a supremum", False)


def _averaged_exponents(setup: RootSetup, strictly: bool) -> Iterator[Condition]:
    """The last of these is (1 + r2)/(r1 + r2) ≤ 1 + λ, where a curved f has B.1's λ = 1."""
    recursion, r2 = setup.recursion, _noise_exponent(setup)
    r1, rate = recursion.step_sizes.gain_exponent, (1 + r2) / 2
    yield Condition(f"0 < r1 < 1 (here {r1:g})", 0 < r1 < 1)
    yield _at_least(
        "r3", recursion.average.weight_exponent, f"r2/2 = {exponent_above(r2 / 2):g}", r2 / 2
    )
    if not setup.task.linear:
        compare = _above if strictly else _at_least
        yield compare("r1 + r2", r1 + r2, f"(1 + r2)/2 = {exponent_above(rate):g}", rate)


def _enough_moments(setup: RootSetup, measure: Measure) -> Iterator[Condition]:
    """The p-th mean of the last iterate needs the noise's p-th moment.

    That of an average needs a higher one: Corollary 2.14 has (1 + r2)/(r1 + r2) as their ratio.
    """
    limit, p, r2 = bounded_moments(setup), measure.moment, _noise_exponent(setup)
    slowness = setup.recursion.step_sizes.gain_exponent + r2
    if limit == math.inf or slowness <= 0:
        return
    averaged = setup.recursion.average.enabled
    order = p * (1 + r2) / slowness if averaged else p
    formula = "p (1 + r2)/(r1 + r2)" if averaged else "p"
    has = f"only those below {limit:.3g}" if limit > 2 else "only 2, since the outputs jump"
    yield Condition(
        f"noise with bounded moments of order {formula} = {order:.3g} (here {has})",
        order <= 2 or order < limit - SLACK,
    )


def _talk(setup: RootSetup, measure: Measure) -> Iterator[Condition]:
    """The talk's two theorems. They need the pull λ at the root, and none on the whole domain."""
    schedule, recursion = setup.schedule, setup.recursion
    (gain, r1, offset, _), b = recursion.step_sizes, schedule.bias_exponent
    if (best := optimal_bias_exponent(*schedule.rates)) is None:
        yield Condition("2α > β or β > γ", False)
    else:
        yield Condition(f"the talk's b = {best:.4g} (here {b:.4g})", math.isclose(b, best))
    if offset or schedule.last_weight > 1:
        yield Condition("no step_offset and no extrapolation", False)
    if recursion.average.enabled:
        yield Condition("a truncated average", bool(recursion.average.truncation))
        yield from _averaged_exponents(setup, strictly=True)
    else:
        least = b / setup.task.attraction if setup.task.attraction > 0 else math.inf
        yield Condition(f"r1 = 1 (here {r1:g})", r1 == 1)
        yield Condition(f"gain > b/λ = {least:.3g} (here {gain:.3g})", gain > least)
    yield from _enough_moments(setup, measure)
    yield from _root_in_domain(setup, strictly=True)


def _root_in_domain(setup: RootSetup, strictly: bool) -> Iterator[Condition]:
    task = setup.task
    if task.domain.bounded and task.reference is not None:
        depth = task.domain.depth(task.reference)
        text = f"the root {'strictly inside' if strictly else 'in'} {task.domain}"
        yield Condition(text, depth > 0 if strictly else depth >= 0)


def _at_least(name: str, value: float, bound_text: str, bound: float) -> Condition:
    return Condition(f"{name} ≥ {bound_text} (here {value:g})", value >= bound - SLACK)


def _above(name: str, value: float, bound_text: str, bound: float) -> Condition:
    return Condition(f"{name} > {bound_text} (here {value:g})", value > bound + SLACK)
