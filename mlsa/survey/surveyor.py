"""Draw a level survey. It goes on to finer levels, and to more samples, while there is doubt."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import Draws, Mean, Quantity
from mlsa.survey.level import Level, Moments
from mlsa.survey.levels import FEWEST_LEVELS, LevelSurvey
from mlsa.survey.off_grid import OffGrid, compare_off_grid, prime_steps
from mlsa.survey.search import Search, search_cost, search_noise, search_steps
from mlsa.survey.tails import Tail

FEWEST_SAMPLES = 10
QUICK_WORK, THOROUGH_WORK = 1e5, 1e6  # the cost of each level; the second can fit rates
DEEPEST = 2**21  # steps of the finest level that a survey will draw
FINEST_SEARCH = 3e7  # the most that a search may cost when it moves to a finer grid

_LEVELS, _USUAL_SIZE = 4, 256  # a survey has at least so many levels, and reaches this size
_DEEP_SAMPLES, _DEEP_WORK = 300, 1e7
_FURTHER_LEVELS = 6  # the most extra levels for a user's own code, whose cost is unknown
_PARTS = 12  # each level, and each further check, may cost 1 / _PARTS of the allowance
_OFF_GRID_PATHS, _OFF_GRID_STEPS = 16, 4096
_OFF_GRID_STEPS_IN_TIME = 2**17  # where the coefficients name the time, and so may hold a pulse
_SEARCH_PATHS = 160
_TAIL_SAMPLES, _TAIL_WORK = 2**20, 4e7
_TAIL_NUMBERS = 2**24  # of all outputs together, which bounds the memory
_JUMPS_TO_SEE = 100  # of the rarest term, in the samples of the tail
_STOP_PATHS = 2000
_SHARED_STREAM = 0


@dataclass(frozen=True)
class Extent:
    """How much a survey may draw."""

    work: float = QUICK_WORK
    most_samples: int = 20_000  # on a level, unless the work is large
    tail_samples: int = _TAIL_SAMPLES  # the most that the examination of the tail may draw
    pilot: int | None = None  # the samples on each level, where the user has set them
    allowance: float = math.inf  # about the most that the whole survey may cost
    deepest_unstable: float = 2**14  # the steps at which it gives up on an unstable scheme
    negligible_gap: float = 0.0  # in the telescoping check
    thorough: bool = True  # whether to examine the tails, and to search for rare events
    will_tilt: bool = True  # importance sampling will follow, so a rare event needs no more samples

    @property
    def part(self) -> float:
        return self.allowance / _PARTS

    def usual_samples(self, sampler: LevelSampler, level: int) -> int:
        size = sampler.size(level)
        fewest = min(_DEEP_SAMPLES, max(_DEEP_WORK / size, 32))
        return int(min(max(self.work / size, fewest), max(self.work / 50, self.most_samples)))

    def samples(self, sampler: LevelSampler, level: int) -> int:
        count = self.usual_samples(sampler, level)
        if self.pilot:
            deep = level >= _LEVELS and sampler.size(level) > _USUAL_SIZE
            count = min(self.pilot, count) if deep else self.pilot
        affordable = self.part / sampler.cost(level, level > 0)
        return int(min(count, max(affordable, FEWEST_SAMPLES)))


def survey_levels(draws: Draws, quantity: Quantity, extent: Extent) -> LevelSurvey:
    return _Surveyor(draws, quantity, extent).survey()


def examine_tail(
    draws: Draws,
    quantity: Quantity,
    level: int,
    values: np.ndarray,
    most: float,
    variance_elsewhere: float = 0.0,
    least: float = 0.0,
) -> Tail | None:
    """The tail of these values. More are drawn, up to `most` in all, until it is clearly light.

    A far larger variance on another level also calls for more, since rare values may have caused
    it, and so do fewer than `least`. The result is None if a value is not finite.
    """
    tilt = getattr(quantity.sampler, "tilt", None)
    while np.isfinite(values).all():
        with np.errstate(all="ignore"):
            tail = Tail.of(values, bounded=bool(tilt and tilt.bounded))
        more = int(min(3 * tail.samples, most - tail.samples))
        settled = tail.clearly_light and tail.variance >= variance_elsewhere / 4
        settled &= tail.samples >= least
        if settled or more < tail.samples / 2:
            return tail
        values = np.hstack([values, draws.plain(quantity, level, more, draws.fresh_stream())])
    return None


class _Surveyor:
    def __init__(self, draws: Draws, quantity: Quantity, extent: Extent) -> None:
        self._draws, self._quantity, self._extent = draws, quantity, extent
        self._sampler, self._cost_before = quantity.sampler, draws.cost
        self._levels: list[Level] = []
        self._fine: list[np.ndarray] = []
        self._gaps: dict[int, Mean] = {}
        self._shrunk = extent.samples(self._sampler, 2) < extent.usual_samples(self._sampler, 2) / 2
        self._latest: LevelSurvey | None = None  # of the levels and gaps as they stand
        self._least_steps = 0.0
        if isinstance(self._sampler, SdeSampler) and SCHEMES[self._sampler.scheme].implicit:
            from mlsa.samplers.growth import growth_of  # it loads SymPy

            self._least_steps = growth_of(self._sampler, quantity.at).steps_for_oscillation

    def survey(self) -> LevelSurvey:
        while self._is_always_drawn(len(self._levels)):
            self._add_level()
        if any(map(self._confirm_gap, self._current_survey().miscoupled)):
            return self._current_survey()
        while True:
            survey = self._deepen_until_settled()
            if not (self._extent.thorough and survey.settled):
                return survey
            if examined := self._with_tail_and_search(survey):
                return examined

    def _current_survey(self) -> LevelSurvey:
        if not self._latest:
            self._latest = self._summary()
        return self._latest

    def _summary(self) -> LevelSurvey:
        # A gap of a millionth of the values is what single precision or an iterative solver leaves.
        sizes = (level.size for level in self._levels if level.finite)
        return LevelSurvey(
            self._sampler,
            tuple(self._levels),
            sharper_gaps=dict(self._gaps),
            negligible_gap=self._extent.negligible_gap + 1e-6 * math.sqrt(next(sizes, 0.0)),
            least_steps=self._least_steps,
            shrunk=self._shrunk,
        )

    def _is_always_drawn(self, level: int) -> bool:
        """Whether every survey of this extent draws the level."""
        sampler = self._sampler
        if level < FEWEST_LEVELS or not self._can_draw(level):
            return level <= min(FEWEST_LEVELS - 1, sampler.finest_level)
        if self._extent.pilot and self._shrunk and sampler.users_code:
            return level < _LEVELS
        # Paths that stop are often far shorter than the horizon, and need finer steps.
        usual = _USUAL_SIZE * (4 if isinstance(sampler, SdeSampler) and sampler.model.stop else 1)
        return level < _LEVELS or sampler.size(level) <= max(usual, 16 * sampler.size(0))

    def _can_draw(self, level: int) -> bool:
        cost = self._extent.samples(self._sampler, level) * self._sampler.cost(level, True)
        return level <= self._sampler.finest_level and self._affords(cost)

    def _affords(self, cost: float) -> bool:
        return self._draws.cost - self._cost_before + cost <= self._extent.allowance

    def _add_level(self) -> None:
        """Draw the next level.

        A user's function gets the same seed on every level. If it draws its random inputs in the
        same way on each, a level's coarse values then repeat the fine values of the level before,
        and the telescoping check becomes very sharp.
        """
        level, shared = len(self._levels), self._sampler.users_code
        count = self._extent.samples(self._sampler, level)
        stream = _SHARED_STREAM if shared else None
        fine, coarse = self._draws.pairs(self._quantity, level, count, stream)
        self._levels.append(Level.of_samples(fine, coarse))
        if shared and coarse is not None and all(each.finite for each in self._levels[-2:]):
            paired = Moments.of(coarse - self._fine[-1][:, :count]).estimate
            apart = Moments.of(coarse).gap_to(self._levels[-2].fine)
            self._gaps[level] = min(paired, apart, key=lambda gap: gap.error.sum())
        self._fine.append(fine)
        self._latest = None

    def _confirm_gap(self, level: int) -> bool:
        """Repeat a failed telescoping check on fresh samples, since chance alone can fail one."""
        count = self._levels[level].samples * (1 if self._shrunk else 4)
        clear = self._sampler.users_code and self._current_survey().check(level) > 2.5
        if clear or not self._affords(2 * count * self._sampler.cost(level, True)):
            return True
        stream = self._draws.fresh_stream()
        _, coarse = self._draws.pairs(self._quantity, level, count, stream)
        fine, _ = self._draws.pairs(self._quantity, level - 1, count, stream)
        assert coarse is not None
        self._gaps[level], self._latest = Moments.of(coarse - fine).estimate, None
        return self._current_survey().check(level) > 1

    def _deepen_until_settled(self) -> LevelSurvey:
        """Add levels until they are sound, their corrections fall, and another grid agrees."""
        off_grid = None
        while True:
            survey, level = self._current_survey(), len(self._levels)
            if survey.settled and not (off_grid := off_grid or self._off_grid_disagreement()):
                any(map(self._confirm_gap, survey.miscoupled))
                return self._current_survey()
            if not self._may_deepen(survey):
                return replace(survey, off_grid=off_grid)
            self._add_level()
            if off_grid and self._sampler.size(level) > off_grid.other_steps:
                off_grid = None  # the levels have passed that grid, so compare anew

    def _may_deepen(self, survey: LevelSurvey) -> bool:
        sampler, level = self._sampler, len(self._levels)
        if sampler.users_code:
            usual = sum(map(self._is_always_drawn, range(level)))
            return level < usual + _FURTHER_LEVELS and self._can_draw(level) and not sampler.failed
        still_unstable = survey.unstable and survey.unstable[-1] >= level - 1
        deepest = self._extent.deepest_unstable if still_unstable else DEEPEST
        return sampler.size(level) <= deepest and self._can_draw(level)

    def _off_grid_disagreement(self) -> OffGrid | None:
        """The comparison with a much finer grid, if it differs by more than the levels predict."""
        if not isinstance(self._sampler, SdeSampler):
            return None
        steps, last = int(self._sampler.size(len(self._levels) - 1)), self._levels[-2:]
        affordable = self._extent.part / _OFF_GRID_PATHS
        wanted = _OFF_GRID_STEPS_IN_TIME if self._sampler.depends_on_time else _OFF_GRID_STEPS
        other_steps = prime_steps(steps, max(min(wanted, affordable), 2 * steps))
        if not self._affords(_OFF_GRID_PATHS * (steps + other_steps)):
            return None
        found = compare_off_grid(self._draws, self._quantity, steps, other_steps, _OFF_GRID_PATHS)
        if not np.isfinite(found.differences).all():
            return found
        rounding = 1e-5 * math.sqrt(max(self._levels[0].size, last[-1].size))
        expected = 3 * sum(level.correction + 2 * level.correction_error for level in last)
        shifted = math.hypot(*Mean.of(found.differences).surely(4.5)) > expected + rounding
        typical = 10 * math.sqrt(last[-1].difference.mean_square), last[-1].fine_variance ** 0.5 / 4
        lengths = np.sqrt(np.square(found.differences).sum(axis=0))
        scattered = np.count_nonzero(lengths > max(*typical, rounding)) > len(lengths) / 3
        return found if shifted or scattered else None

    def _with_tail_and_search(self, survey: LevelSurvey) -> LevelSurvey | None:
        """Add the tail's shape and the search. None if one of the further samples broke a level."""
        sampler, counts = self._sampler, [level.samples for level in survey.useful]
        # A fine level with many samples, since coarse levels can have lighter tails than the model.
        level = max(k for k, count in enumerate(counts) if count >= counts[0] / 4)
        if sampler.users_code:  # if nothing has varied, take the level that affords most samples
            level = min(level, survey.fine_level) * any(x.fine_variance for x in survey.useful)
        level = max(level + survey.first, survey.last_rise)
        values = self._fine[level]
        varied = (values != values[:, :1]).any(axis=1).tolist()
        search = self._search(survey, values, all(varied))
        affordable = min(_TAIL_WORK, 4 * self._extent.part) / sampler.size(level)
        most = min(self._extent.tail_samples, affordable, _TAIL_NUMBERS / sampler.outputs)
        least = 0.0
        if isinstance(sampler, SdeSampler):
            least = most if sampler.mixes_jump_sizes else _JUMPS_TO_SEE / sampler.rarest_jump
        noiseless = not any(varied) and (
            sampler.noiseless or replace(survey, search=search).fully_searched
        )
        if self._extent.pilot or noiseless:
            most = 0
        elif search and search.found and self._extent.will_tilt:
            most = min(most, 2 * least)
        stable = (x for k, x in enumerate(self._levels) if k not in survey.unstable)
        elsewhere = max(each.fine_variance for each in stable)
        if tail := examine_tail(self._draws, self._quantity, level, values, most, elsewhere, least):
            return survey.examined(tail, search, self._unstopped())
        self._levels[level] = Level.broken()
        self._latest = None
        return None

    def _unstopped(self) -> tuple[int, int] | None:
        sampler = self._sampler
        if not (isinstance(sampler, SdeSampler) and sampler.model.stop):
            return None
        steps = int(sampler.size(len(self._levels) - 1))
        affordable = min(self._extent.part, 2**22 / sampler.normals_per_step) / steps
        if (paths := int(min(_STOP_PATHS, affordable))) < FEWEST_SAMPLES:
            return None
        self._draws.pay(steps * paths)
        noise = self._draws.noise(sampler, steps, paths)
        return int(sampler.reach_the_horizon(noise, self._quantity.at).sum()), paths

    def _search(self, survey: LevelSurvey, values: np.ndarray, varied: bool) -> Search | None:
        sampler = self._sampler
        if not isinstance(sampler, SdeSampler) or sampler.tilt or not sampler.diffuses:
            return None
        steps = search_steps(sampler, survey.first + survey.fine_level)
        # Where nothing has varied, the answer rests on the search alone.
        fewest, paths = (
            (_SEARCH_PATHS // 4, _SEARCH_PATHS) if varied else (_SEARCH_PATHS, 6 * _SEARCH_PATHS)
        )
        limit = min(2 * self._extent.part, 2**23 / sampler.normals_per_step)
        if (paths := int(min(paths, limit / search_cost(steps, 1)))) < fewest:
            return None
        allowance = min(2 * self._extent.part, FINEST_SEARCH / sampler.normals_per_step)
        return search_noise(self._draws, self._quantity, steps, values, paths, allowance)
