"""What a survey has found, in words. Each function gives one warning, or an empty text."""

import math
from collections.abc import Sequence

import numpy as np

from mlsa.errors import rounded_up
from mlsa.notes import Caution
from mlsa.samplers.sde import SdeSampler
from mlsa.sampling.broken import broken_sample
from mlsa.survey.level import Moments, check_of
from mlsa.survey.levels import LevelSurvey
from mlsa.survey.search import REACH
from mlsa.survey.tails import Tail

_HIGH_KURTOSIS = 100
_MOST_COARSEST_STEPS = 2**16
_FEWEST_JUMPS = 20


def warnings_of(survey: LevelSurvey, table: LevelSurvey | None = None) -> list[str]:
    """All warnings for a study or a level report, which use the levels from level 0 on.

    `table` is a further survey of the same levels, whose numbers the user sees. Its findings take
    precedence.
    """
    table = table or survey
    unstable = instability(table) or instability(survey)
    found = [
        unstable and unstable + _finer_start(survey),
        miscoupling(table) or miscoupling(survey),
    ]
    found += [no_decay(survey), coarse_start(survey), rare_events(survey), heavy_tails(survey)]
    found += [rare_jumps(survey)]
    remarks = filter(None, [*level_remarks(table, 0), horizon_reached(survey)])
    return [*(Caution(text) for text in found if text), *remarks]


def level_remarks(survey: LevelSurvey, first: int) -> list[str]:
    """Warnings on the levels from `first` on that do not by themselves put an answer in doubt."""
    levels = [(k, x) for k, x in enumerate(survey.levels) if k >= first and x.finite]
    notes = []
    if heavy := {k: x.kurtosis for k, x in levels if x.kurtosis > _HIGH_KURTOSIS and x.variance}:
        worst = max(heavy.values())
        notes.append(
            f"High kurtosis on {_named(list(heavy))}: a few extreme samples cause most of the"
            f" variance there. The kurtosis reaches {worst:,.0f}, so it takes about"
            f" {rounded_up(100 * worst):,.0f} samples to know that variance to 10%."
        )
    still = [k for k, x in levels if not x.variance]
    # Values that vary, with differences that never do, are those of a scheme with exact noise.
    exact = all(x.fine_variance and not (k and x.variance) for k, x in levels)
    if still and not exact and not survey.sampler.noiseless:
        notes.append(
            f"No sample differed from the others on {_named(still)}. Either nothing is random"
            " there, or the event is too rare for this many samples."
        )
    return notes


def instability(survey: LevelSurvey) -> str:
    if survey.broken:
        first, *others = survey.broken
        also = f" A sample was not finite on {_named(others)} too." if others else ""
        return broken_sample(survey.sampler, first) + also
    if survey.unstable:
        return (
            f"The values on {_named(survey.unstable)} dwarf those on the others, so the scheme is"
            " unstable at those steps."
        )
    return ""


def miscoupling(survey: LevelSurvey) -> str:
    if not survey.miscoupled:
        return ""
    return telescoping_failure(survey, survey.miscoupled)


def telescoping_failure(survey: LevelSurvey, levels: Sequence[int]) -> str:
    return (
        f"The telescoping check fails on {_named(levels)}: the coarse values there and the fine"
        " values of the level before differ in mean, so the levels add up to a wrong answer."
        f" {_likely_mistake(survey, levels[0])}"
    )


def no_decay(survey: LevelSurvey) -> str:
    size = survey.sampler.size(len(survey.levels) - 1)
    if grid := survey.off_grid:
        return (
            f"A grid of {grid.other_steps:,} steps gives other values than the level with"
            f" {grid.steps:,} steps. The levels' grids all miss something that happens between"
            " their points, such as a periodic forcing or a short pulse. Shorten the horizon, or"
            " write the model without that time scale."
        )
    if size < survey.least_steps:
        return (
            f"The model oscillates, and an implicit scheme damps that unless it takes well over"
            f" {survey.least_steps:,.0f} steps. Shorten the horizon, or use the scheme ri6."
        )
    if survey.settled or survey.unstable or survey.miscoupled:
        return ""
    return (
        f"The corrections have not begun to fall by level {len(survey.levels) - 1}, where a sample"
        f" costs {size:,.0f}, so nothing can be said of the bias. Check that each fine value"
        " shares its noise with its coarse one, and that the model has a limit as the step shrinks."
    )


def coarse_start(survey: LevelSurvey) -> str:
    """Levels that agree with each other and not with finer ones can stop an estimator early."""
    if not survey.settled or survey.unstable or not (k := survey.surprise):
        return ""
    return (
        f"The correction on level {k} is far larger than those before it. The coarser grids all"
        " miss something, such as a periodic forcing or a short pulse, and an estimate that stops"
        f" on them will be wrong.{_finer_start(survey)}"
    )


def rare_events(survey: LevelSurvey) -> str:
    tail, search = survey.tail, survey.search
    if search and search.found:
        return (
            "A search with inflated noise found outcomes that plain samples rarely or never reach,"
            " and that are large enough to matter. An estimate that draws none of them is wrong,"
            " and still looks precise. solve finds them by importance sampling, and so does a study"
            " of a mean with method.importance_sampling = true."
        )
    if not tail or not tail.constant or survey.sampler.noiseless:
        return ""
    if survey.fully_searched:
        return (
            f"All {tail.samples:,} samples were equal. A deliberate search of the noise, out to"
            f" {REACH} standard deviations, found no path with another value either."
        )
    return (
        f"All {tail.samples:,} samples were equal, which proves nothing: an event may be too rare"
        f" for them. They show only that another value has a chance below"
        f" {1 - 0.05 ** (1 / tail.samples):.2g}, with 95% confidence. {_rare_event_remedy(survey)}"
    )


def rare_jumps(survey: LevelSurvey) -> str:
    sampler, tail = survey.sampler, survey.tail
    if not (isinstance(sampler, SdeSampler) and tail):
        return ""
    if (seen := tail.samples * sampler.rarest_jump) >= _FEWEST_JUMPS or sampler.rarest_jump > 0.5:
        return ""
    larger = " A larger pilot or budget may help." * survey.shrunk
    return (
        f"A term of problem.jumps is too rare: {tail.samples:,} paths hold only about {seen:.2g} of"
        f" its jumps, so their effect is unknown.{larger} For a mean, raise its rate and weight the"
        " paths back, or solve the cases without a jump and with one apart."
    )


def unsearched_jumps(survey: LevelSurvey) -> str:
    sampler, tail = survey.sampler, survey.tail
    if not (isinstance(sampler, SdeSampler) and sampler.model.jumps and tail):
        return ""
    return (
        "The search for rare events does not act on jumps. The interval assumes that no outcome of"
        f" the jumps matters whose chance is below about {min(3 / tail.samples, 0.5):.1g}."
    )


def horizon_reached(survey: LevelSurvey) -> str:
    if not survey.unstopped:
        return ""
    count, paths = survey.unstopped
    if not count:
        return f"All {paths:,} paths of a separate sample stopped before the horizon."
    return (
        f"In a separate sample, {count:,} of {paths:,} paths ({100 * count / paths:.3g}%) reached"
        " the horizon without stopping. For those, the outputs read the horizon as t. If every path"
        " should stop, raise problem.horizon."
    )


def heavy_tails(survey: LevelSurvey) -> str:
    tail = survey.tail
    if not tail or (survey.search and survey.search.found):
        return ""
    if tail.heavy:
        return heavy_tail(tail)
    if tail.sparse and not survey.shrunk:
        return (
            f"About {max(round(tail.carriers), 1)} of {tail.samples:,} samples make up the whole"
            f" variance, which is too few for an interval. {_rare_event_remedy(survey)}"
        )
    return ""


def heavy_tail(tail: Tail) -> str:
    return (
        f"The tails are too heavy for an interval. Their Pareto shape is k = {tail.shape:.2f} in"
        f" {tail.samples:,} samples. From about 0.5 on, the variance is infinite or beyond"
        " any sample's reach. Estimates then tend to miss the largest values. Ask for a quantile"
        " instead, or cap the output."
    )


def shrunk_look(survey: LevelSurvey) -> str:
    if not survey.shrunk or survey.sampler.noiseless:
        return ""
    count = survey.tail.samples if survey.tail else survey.useful[0].samples
    return (
        f"The first look was small: {count:,} samples, on levels up to {len(survey.levels) - 1}. It"
        f" could not see an event with a chance below about {min(3 / count, 0.5):.2g}, a heavy tail"
        " beyond that, a small slip in the coupling, or anything that only finer levels show. The"
        " interval assumes that there is none."
    )


def no_search(survey: LevelSurvey) -> str:
    sampler = survey.sampler
    if survey.search or not isinstance(sampler, SdeSampler) or sampler.tilt or not sampler.diffuses:
        return ""
    return (
        "The search for rare events was left out, since the budget is too small for it or the"
        " paths are too long. The interval assumes that the samples have seen all that matters."
    )


def _rare_event_remedy(survey: LevelSurvey) -> str:
    if survey.shrunk:
        return "A larger pilot or budget may show more."
    if survey.sampler.users_code:
        return (
            "A Python sampler cannot be tilted toward a rare event. Make the event likelier inside"
            " the function and weight each value by its likelihood ratio, or type the model as an"
            " SDE."
        )
    return "Ask about a likelier event."


def _finer_start(survey: LevelSurvey) -> str:
    if not (survey.settled and survey.first):
        return ""
    steps = survey.hierarchy.size(0)
    if isinstance(survey.sampler, SdeSampler) and steps <= _MOST_COARSEST_STEPS:
        return f" Use problem.coarsest_steps = {steps:.0f}."
    return f" The levels are sound from level {survey.first} on."


def _likely_mistake(survey: LevelSurvey, k: int) -> str:
    """Guess which mistake in the coupling made level k fail the telescoping check."""
    level = survey.levels[k]
    rounding = 1e-6 * math.sqrt(level.size)
    if not survey.sampler.users_code:
        return "Few samples or heavy tails can fail the check by chance, so first use more samples."

    def agree(first: Moments | None, second: Moments | None) -> bool:
        return bool(first and second and check_of(first.gap_to(second), rounding) < 0.75)

    if not level.variance and not level.correction:
        return (
            "The likely slip: the coarse value equals the fine one. Compute it one level coarser."
        )
    # Swapped, the differences point against the way in which the fine values move, and the next
    # level's fine values are this level's coarse ones. The gap then spans more than a difference.
    difference, gap = level.difference.mean, survey.gap(k)
    swapped = bool(gap and np.dot(gap.value, difference) < -1.6 * level.correction**2)
    if k + 1 < len(survey.levels) and (later := survey.levels[k + 1]).finite and not survey.shrunk:
        against = np.dot(later.fine.mean - level.fine.mean, difference) < 0
        swapped |= against and agree(later.fine, level.coarse)
    if swapped and level.correction > 3 * level.correction_error:
        return "The likely slip: fine and coarse are swapped. Return (fine, coarse)."
    return (
        "The likely slip: the coarse value has a wrong step count, step size or noise. It must be"
        " computed exactly as the fine value of the level before is, from the sums of the fine"
        " increments."
    )


def _named(levels: Sequence[int]) -> str:
    return f"level{'s' if len(levels) > 1 else ''} {', '.join(map(str, levels))}"
