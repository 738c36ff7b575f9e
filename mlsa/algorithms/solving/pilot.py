"""The pilot of `solve`: it finds a scheme and levels that can be trusted, or says why none can."""

from dataclasses import replace

import numpy as np

from mlsa.algorithms.means import POINTS, RandomPoints
from mlsa.algorithms.solving.outcome import NEGLIGIBLE, NotSolved
from mlsa.algorithms.solving.stability import Instability, with_scheme
from mlsa.errors import InputError
from mlsa.notes import Caution
from mlsa.problems.pilot.findings import not_finite, survey_work
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import (
    DEEPEST,
    FEWEST_LEVELS,
    QUICK_WORK,
    THOROUGH_WORK,
    Draws,
    Extent,
    LevelSurvey,
    Quantity,
    Transform,
    estimated_rates,
    fitted_rates,
    survey_levels,
    warnings,
)

_SHARE = 0.2  # of the budget that is left, for each stage of the pilot
# An unstable scheme is kept, on a finer level 0, while that level has at most these steps and the
# estimate at most this cost. Up to there, that is quicker than compiling a stable scheme.
_MOST_STEPS_TO_KEEP_SCHEME, _MOST_COST_TO_KEEP_SCHEME = 2048, 2e9
_FEW_STEPS = 128  # on level 0; with no more than these, a high cost is not the scheme's fault
_FINER_STARTS = 3  # how often an estimate may begin again after a sample that was not finite
_FEWEST_HITS_OF_AN_EVENT = 20  # plain samples in which a rare event occurs
_NO_SOBOL_POINTS = (
    "The estimate used random points. The output is discontinuous, so Sobol points would save"
    " little, and their fewer samples could miss a rare piece of it. To use them, write it with"
    " max or min where that is possible."
)


class Pilot:
    """`question` changes as the pilot learns: its scheme, its first level, and its tilt.

    `samples` is the user's count for each surveyed level, if any. All of `solve` pays from `draws`.
    """

    def __init__(
        self,
        question: Question,
        tolerance: float,
        samples: int | None,
        draws: Draws,
        points: RandomPoints,
    ) -> None:
        if question.sampler.finest_level < FEWEST_LEVELS - 1 and not question.sampler.one_level:
            keys = "coarsest_cost, cost_rate" if question.sampler.users_code else "coarsest_steps"
            raise InputError(
                f"problem.{keys} and refinement leave fewer than three levels. Lower them."
            )
        self.question, self.samples, self.draws = question, samples, draws
        self.points = points  # of the estimates. The pilot's own samples are independent
        self.tolerance, self._finer_starts = tolerance, 0
        self.will_tilt = True  # until importance sampling has been tried and has failed
        self._schemes_tried = {getattr(question.sampler, "scheme", "")}
        self.notes: dict[str, list[str]] = {}  # by topic, so a later finding replaces an earlier
        if points.sobol and question.sampler.discontinuous:
            self.points, self.notes["points"] = POINTS["random"], [_NO_SOBOL_POINTS]
        elif points.sobol:
            self.notes["points"] = ["The estimate used Sobol points."]

    @property
    def allowance(self) -> float:
        """What the next stage may cost."""
        return _SHARE * (self.draws.budget - self.draws.cost)

    @property
    def tilted(self) -> bool:
        return getattr(self.question.sampler, "tilt", None) is not None

    def survey(
        self, at: np.ndarray, transform: Transform = np.asarray, thorough: bool = True
    ) -> LevelSurvey:
        """Survey the levels at a point, and make the scheme stable if it is not.

        A `thorough` survey compares with the tolerance, so `transform` must then bring the outputs
        into the units of the answer.
        """
        quantity = Quantity(self.question.sampler, at, transform)
        survey = self._surveyed(quantity, thorough)
        if survey.unstable and isinstance(survey.sampler, SdeSampler):
            survey = self._stabilised(survey.sampler, survey, quantity, thorough)
        if not all(level.finite for level in survey.useful):
            raise not_finite(survey, at)
        return survey

    def needs_tilt(self, survey: LevelSurvey) -> bool:
        """Whether the answer rests on outcomes too rare for plain samples to give an interval."""
        search, tail = survey.search, survey.tail
        if not (search and tail):
            return False
        matters = tail.constant or search.unseen_mean > NEGLIGIBLE * self.tolerance / 4
        expected = search.variances.sum() + search.unseen_variances.sum() / 4
        # Further plain samples may since have met what the search found.
        met = tail.carriers > _FEWEST_HITS_OF_AN_EVENT and tail.variance > expected
        return (
            (search.found and matters and not met)
            or tail.heavy
            or (tail.sparse and not survey.shrunk)
        )

    def doubt(self, survey: LevelSurvey) -> str:
        """Why no answer from these levels could be called solved; empty if there is no reason."""
        tail, search = survey.tail, survey.search
        if survey.miscoupled:
            return warnings.miscoupling(survey)
        if not survey.settled:
            short = self.draws.budget < 1e3 * self.draws.cost
            text = warnings.no_decay(survey) or warnings.instability(survey)
            return text + " A larger budget would let the pilot try finer levels." * short
        if search and search.found and self.needs_tilt(survey):
            return (
                "The answer depends on rare outcomes, which a search with inflated noise found, and"
                " no drift in the noise could be learned that reaches all of them. Ask about fewer"
                " events at a time, or raise the budget."
            )
        if rare := warnings.rare_jumps(survey):
            return rare
        if tail and tail.constant and not survey.fully_searched:
            return warnings.rare_events(survey)
        return warnings.heavy_tails(survey)

    def accept(self, survey: LevelSurvey) -> LevelSampler:
        """The survey's hierarchy with the rates to rely on, unless there is doubt."""
        if doubt := self.doubt(survey):
            raise NotSolved(doubt)
        rates, note = estimated_rates(
            survey, self.question.unknown_rates, self.question.usual_bias_rate
        )
        for name, fitted in fitted_rates(survey).items():
            if fitted is not None and fitted < getattr(rates, name) - 0.5:  # slower than declared
                rates = replace(rates, **{name: max(round(2 * fitted) / 2, 0.5)})
        constant = survey.tail and survey.tail.constant
        found = (
            [Caution(warnings.rare_events(survey))]
            if constant
            else warnings.level_remarks(survey, survey.first)
        )
        unseen = map(Caution, (warnings.shrunk_look(survey), warnings.no_search(survey)))
        events = warnings.horizon_reached(survey), warnings.unsearched_jumps(survey)
        self.notes["survey"] = [*found, *unseen, *events, note]
        if survey.surprise and "stability" not in self.notes:
            self.notes["start"] = [
                f"The corrections rise steeply up to level {survey.surprise}, so coarser grids miss"
                f" something. The estimate starts on level {survey.first}, where a sample costs"
                f" {survey.hierarchy.size(0):,.0f}."
            ]
        return replace(survey.hierarchy, rates=rates)

    def avoid(self, broken: BrokenSample, at: np.ndarray) -> None:
        """After a sample that was not finite: go on with a finer start, or with a stable scheme."""
        sampler, self._finer_starts = self.question.sampler, self._finer_starts + 1
        finer = broken.size * sampler.refinement**sampler.rates.cost_rate
        keep_scheme = finer <= _MOST_STEPS_TO_KEEP_SCHEME and self._finer_starts <= _FINER_STARTS
        seen = f"A sample of size {broken.size:,.0f} was not finite"
        if isinstance(sampler, SdeSampler):
            instability = Instability(sampler, at)
            seen = f"A path of {broken.size:,.0f} steps was not finite{instability.cause}"
            if not keep_scheme and (schemes := instability.stable_schemes(self._schemes_tried)):
                self._switch_scheme(schemes[0], seen)
                return
            keep_scheme |= self._finer_starts <= _FINER_STARTS and not instability.explosion(finer)
            if not keep_scheme:
                raise NotSolved(instability.explosion(broken.size) or str(broken))
        level = int(sampler.level_sizes.searchsorted(0.999 * finer))
        if not keep_scheme or sampler.failed or level > sampler.finest_level - 2:
            raise NotSolved(str(broken))
        self.question = replace(self.question, sampler=sampler.starting_at(sampler.width(level)))
        self.notes["restart"] = [f"{seen}. So the estimate began again, on finer levels."]

    def _surveyed(
        self, quantity: Quantity, thorough: bool, deepest_unstable: float = Extent.deepest_unstable
    ) -> LevelSurvey:
        # Half the work of a study's survey: the checks after the estimate make up for it.
        work = max((THOROUGH_WORK if self.tilted else survey_work(self.question)) / 2, QUICK_WORK)
        extent = Extent(
            work=work if thorough else QUICK_WORK,
            # Only for an SDE does a search for rare events make up for fewer samples.
            most_samples=10_000
            if isinstance(quantity.sampler, SdeSampler)
            else Extent.most_samples,
            pilot=self.samples,
            allowance=self.allowance,
            deepest_unstable=deepest_unstable,
            negligible_gap=NEGLIGIBLE * self.tolerance * thorough,
            thorough=thorough,
            will_tilt=self.will_tilt,
        )
        return survey_levels(self.draws, quantity, extent)

    def _stabilised(
        self, sampler: SdeSampler, survey: LevelSurvey, quantity: Quantity, thorough: bool
    ) -> LevelSurvey:
        """Start on a finer level 0 or, if that fails or costs too much, change the scheme.

        The finer start is preferred, since an explicit scheme shows when its step is too large,
        and a stable one can hide that.
        """
        instability = Instability(sampler, quantity.at)

        def seen(survey: LevelSurvey) -> str:
            steps = sampler.size(survey.unstable[-1])
            return (
                f"The scheme {sampler.scheme} is unstable on grids of up to {steps:,.0f}"
                f" step{'s' * (steps > 1)}{instability.cause}"
            )

        affordable = min(_MOST_COST_TO_KEEP_SCHEME, 2 * self.allowance) * self.tolerance**2
        steps = survey.hierarchy.size(0)
        cheap = steps <= _FEW_STEPS or not thorough or survey.effort <= affordable
        keep_scheme = survey.settled and cheap and steps <= _MOST_STEPS_TO_KEEP_SCHEME
        for scheme in [] if keep_scheme else instability.stable_schemes(self._schemes_tried):
            other = self._surveyed(
                replace(quantity, sampler=with_scheme(sampler, scheme)), thorough
            )
            if other.settled and (not survey.settled or other.effort < survey.effort):
                self._switch_scheme(scheme, seen(survey))
                return other
            if survey.settled:
                break
        if not survey.settled and instability.stiff:
            survey = self._surveyed(quantity, thorough, DEEPEST)
        if survey.settled:
            start = survey.hierarchy.size(0)
            self.notes["stability"] = [
                f"{seen(survey)}. So the levels start at {start:,.0f} steps."
            ]
        elif explosion := instability.explosion(sampler.size(survey.unstable[-1])):
            raise NotSolved(explosion)
        return survey

    def _switch_scheme(self, scheme: str, reason: str) -> None:
        question = self.question
        self.question = replace(
            question,
            sampler=with_scheme(question.sampler, scheme),
            objective=question.objective and with_scheme(question.objective, scheme),
            shortfall=question.shortfall and with_scheme(question.shortfall, scheme),
            usual_bias_rate=min(question.usual_bias_rate or 1, 1),
        )
        self._schemes_tried.add(scheme)
        self.notes["stability"] = [f"{reason}. So solve went on with the scheme {scheme}."]
