"""A root or an optimum by damped Newton steps, each from a more exact multilevel mean."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.solving.checked_estimator import CheckedEstimator
from mlsa.algorithms.solving.outcome import Answer, Measured, NotSolved
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.algorithms.solving.slopes import LocalModel
from mlsa.algorithms.solving.strategies import Strategy
from mlsa.algorithms.solving.tilting import RARE_KURTOSIS, apply_tilt, tilt_if_rare
from mlsa.notes import BoxCaution
from mlsa.problems.domain import Domain
from mlsa.problems.pilot import findings, roots
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import FEWEST_SAMPLES, LevelSurvey, Mean

# The last estimate's share of the tolerance; the rest is for the Jacobian's error.
_FINAL_TOLERANCE_SHARE = 0.9
_LADDER_COST = 1.3  # the cost of all estimates, over that of the last one
_LEAST_JACOBIAN_ERROR, _MOST_JACOBIAN_ERROR = 0.1, 0.4  # relative: assumed at least, and accepted
_FAR_STEP = 4  # a step of this many tolerances shows that its start was not yet near the root
_NEARLY_LINEAR = 0.3  # of an interval's half width: how far its ends may be from the linear model's
_LARGEST_JACOBIAN_DRIFT = 0.35  # a larger relative change of the Jacobian calls for a new survey
# The Lagrange multiplier of an active bound is scaled to this many tolerances, so that an estimate
# to the tolerance can tell its sign.
_MULTIPLIER_SCALE = 8
_EVALUATIONS = 100  # about what the search in a fixed sample takes, for each unknown
# Where the pilot's grid has no root, one that is this many times finer is tried.
_FINER, _SAMPLES_ON_A_FINER_GRID = 64, 1000
# The most of each: extra Newton steps, falls of the slope, tilts, and halvings of one step.
_REPEATS, _FLATTENINGS, _TILTS, _HALVINGS = 12, 3, 5, 10


class NewtonStrategy(Strategy):
    """The Newton step from a point is `_matrix`, the inverse of -Jacobian, times the mean there.

    For an optimum the outputs are the direction of descent. An unknown that this presses against a
    bound is held there. Its row of the matrix then measures the pressure, which is the bound's
    Lagrange multiplier, instead of a step.
    """

    def __init__(self, pilot: Pilot, tolerance: float) -> None:
        super().__init__(pilot, tolerance)
        self._start = self.point
        self._domain = pilot.question.domain or Domain.of(len(self.point))
        self._last = _FINAL_TOLERANCE_SHARE * tolerance

    def prepare(self) -> None:
        """Find the root of a fixed sample, and survey the levels there.

        A root far in a tail is approached in turns: each new tilt lets the sample reach further.
        """
        pilot = self._pilot
        for tilts_left in range(_TILTS, -1, -1):
            survey = pilot.survey(self.point, thorough=False)
            sampler, level = survey.hierarchy, survey.fine_level
            count = self._sample_size(sampler.size(level))
            self._model = model = LocalModel(pilot, sampler, level, count, self._domain)
            question, missing = replace(pilot.question, start=tuple(self.point)), None
            try:
                self.point = findings.rough_root(question, pilot.draws, sampler, level, count)
            except roots.NoRoot as seen:
                missing = seen
            if missing and tilts_left == _TILTS and self._root_on_a_finer_grid(survey):
                continue
            if tilts_left and tilt_if_rare(pilot, model.values(self.point), survey, self.point):
                continue
            if missing and survey.miscoupled:
                raise NotSolved(pilot.doubt(survey))
            self._begin_near(missing)
            survey = self._survey()
            if not (tilts_left and survey.search and pilot.needs_tilt(survey)):
                break
            transform = findings.mixed_by(self._matrix)
            if not apply_tilt(pilot, survey.search, survey.hierarchy, self.point, transform):
                break
        self.estimator = CheckedEstimator(pilot, survey)
        self.estimator.mean_recipe(self.point, self._matrix, self._tolerance).prepare()

    def least_cost(self, tolerance: float) -> float:
        return _LADDER_COST * super().least_cost(_FINAL_TOLERANCE_SHARE * tolerance)

    def ample_cost(self, tolerance: float) -> float:
        """Renewing the Jacobian and the survey may cost as much again as the pilot did."""
        tolerance = min(tolerance, 3 * self._pilot_error or math.inf)
        return (
            2 * _LADDER_COST * super().ample_cost(_FINAL_TOLERANCE_SHARE * tolerance)
            + self._pilot.draws.cost
        )

    def steps(self) -> Iterator[None]:
        """Take Newton steps from ever more exact estimates, until one gives the interval.

        `ladder` holds their tolerances, from the last to the first. The last is at most three
        standard errors of the pilot's root, even where the user's tolerance is larger. A step
        that is far longer than the tolerances explain is followed by one at the same tolerance.
        """
        ladder = [min(self._last, _FINAL_TOLERANCE_SHARE * 3 * self._pilot_error or math.inf)]
        ladder.append(2 * ladder[0])
        while ladder[-1] * 3 < self._pilot_error:
            ladder.append(3 * ladder[-1])
        expected, outside, self._flattenings = math.inf, 0, 0
        for _ in range(len(ladder) + _REPEATS):
            tolerance, is_last = ladder[-1], len(ladder) == 1
            estimate = self.estimator.checked if is_last else self.estimator.rough
            recipe = self.estimator.mean_recipe(self.point, self._matrix, tolerance)
            measured = yield from estimate(recipe, tolerance)
            if measured.bias == math.inf:
                measured.require_small_bias(tolerance)
            step = self._step(measured.value)
            length = math.hypot(*step)
            answer = self._certified(measured, step)
            near = length <= _FAR_STEP * min(expected, math.inf if is_last else 3 * tolerance)
            # `outside` counts the steps in a row that end clearly beyond the domain.
            beyond = -self._domain.depth(self.point + step)
            outside = outside + 1 if beyond > _FAR_STEP * tolerance + length / 2 else 0
            if outside > 1 or (answer and beyond > math.hypot(*(2 * measured.margin))):
                raise NotSolved(
                    f"No root was found: on finer levels it leaves the domain {self._domain}."
                    " Widen that."
                )
            self.answer = None if self._no_optimum() else answer or self.answer
            # The Jacobian's error spoils a share of the step, so the last step must be short.
            if answer and near and is_last and self._relative_step_error * length <= self._last:
                self._finish(measured, tolerance, answer)
                return
            if near and not is_last:
                ladder.pop()
            elif (
                not answer
                and length < 2 * tolerance
                and is_last
                and self._active_bounds_confirmed(measured)
            ):
                if self._jacobian_error > _MOST_JACOBIAN_ERROR:
                    raise NotSolved(
                        "The function's slope at the root could not be measured well enough for an"
                        " interval. Use a larger pilot or budget, or outputs that depend more"
                        " strongly on each unknown."
                    )
                ladder[0] /= 2  # the function is not linear across so wide an interval
                self._flattenings += 1
            yield from self._move(measured, step, tolerance, damped=answer is None)
            expected = tolerance
        raise NotSolved(
            "Newton's steps do not settle, so no root was found. The function may be flat at its"
            " root, or jump across zero there. Check the model, or try another start."
        )

    def _root_on_a_finer_grid(self, survey: LevelSurvey) -> bool:
        """Move to the root on a much finer grid; False if that has none either.

        A grid that suits the start can be unstable at the root.
        """
        pilot, sampler = self._pilot, survey.hierarchy
        finer = sampler.starting_at(sampler.width(survey.fine_level) / _FINER)
        count = min(self._sample_size(4 * finer.size(0)), _SAMPLES_ON_A_FINER_GRID)
        if not isinstance(sampler, SdeSampler) or count <= FEWEST_SAMPLES:
            return False
        try:
            self.point = findings.rough_root(pilot.question, pilot.draws, finer, 0, count)
        except roots.NoRoot:
            return False
        return True

    def _sample_size(self, cost: float) -> int:
        pilot, question = self._pilot, self._pilot.question
        can_tilt = isinstance(question.sampler, SdeSampler) and question.tail * RARE_KURTOSIS < 1
        usual = findings.fixed_sample_size(
            replace(question, tail=1.0) if can_tilt else question, cost
        )
        affordable = pilot.allowance / (_EVALUATIONS * len(self.point) * cost)
        return int(max(min(pilot.samples or usual, affordable), FEWEST_SAMPLES))

    def _begin_near(self, missing: roots.NoRoot | None) -> None:
        """Begin at the fixed sample's root, or at the user's start if that is within its noise."""
        model, question = self._model, self._pilot.question
        if missing and not model.could_vanish(missing.nearest):
            raise NotSolved(findings.no_root_text(question, missing))
        rough = missing.nearest if missing else self.point
        regular = self._linearise(rough)
        if not regular or math.dist(rough, self._start) < 3 * self._pilot_error:
            if self._linearise(self._start) and self._pilot_step < 3 * self._pilot_error:
                return
            regular = self._linearise(rough)
        if not regular:
            raise NotSolved(
                findings.no_root_text(question, missing) if missing else findings.flat_text(rough)
            )

    def _linearise(
        self, point: np.ndarray, outputs: np.ndarray | None = None, noise: float = 0.0
    ) -> bool:
        """Move to a point, and renew the Jacobian and the matrix. False where it is flat.

        `outputs` is an estimate of their mean there, which gives steps with about this `noise`.
        """
        model, domain = self._model, self._domain
        self.point, self._jacobian = point, model.jacobian(point)
        sample = Mean.of(model.values(point))
        outward = (point >= domain.upper).astype(float) - (point <= domain.lower)
        pressure = outward * (sample.value if outputs is None else outputs)
        clear = _FAR_STEP * max(self._last, noise) * np.maximum(-self._jacobian.diagonal(), 0)
        held = (pressure > clear) & (self._pilot.question.kind == "minimum")
        self._free = free = ~held
        self._jacobian, self._jacobian_error = model.sharpened(point, free)
        if outputs is not None and self._jacobian_error > _MOST_JACOBIAN_ERROR / 2:
            model.jacobian(point, anew=True)  # the widths that suited the last point may not here
            self._jacobian, self._jacobian_error = model.sharpened(point, free)
        if not self._jacobian_error < math.inf:
            return False
        jacobian, matrix = self._jacobian, np.eye(len(point))
        matrix[np.ix_(free, free)] = -np.linalg.inv(jacobian[np.ix_(free, free)])
        # The pressure that is left once the free unknowns have taken their step.
        matrix[held] += jacobian[np.ix_(held, free)] @ matrix[free]
        matrix[held] *= (_MULTIPLIER_SCALE * self._last * outward[held] / pressure[held])[:, None]
        step = Mean.of(findings.mixed_by(matrix[free])(model.values(point)))
        self._matrix = matrix
        self._pilot_step, self._pilot_error = math.hypot(*step.value), math.hypot(*step.error)
        return True

    def _survey(self) -> LevelSurvey:
        self._surveyed_matrix = self._matrix
        return self._pilot.survey(self.point, findings.mixed_by(self._matrix))

    def _step(self, measured: np.ndarray) -> np.ndarray:
        """For an optimum, an unknown that would leave the box stops at it, and the others adapt."""
        free, point, domain = self._free, self.point, self._domain
        step = measured * free
        pull = -self._jacobian @ step
        while self._pilot.question.kind == "minimum":
            inside = np.clip(point + step, domain.lower, domain.upper) - point
            leaving = free & ((point + step < domain.lower) | (point + step > domain.upper))
            if not leaving.any():
                break
            free, step = free & ~leaving, np.where(leaving, inside, step)
            rest = pull[free] + self._jacobian[np.ix_(free, ~free)] @ step[~free]
            step[free] = -np.linalg.lstsq(self._jacobian[np.ix_(free, free)], rest)[0]
        return step

    @property
    def _relative_step_error(self) -> float:
        """The share of a step that may be wrong through the Jacobian's error."""
        return max(2 * self._jacobian_error, _LEAST_JACOBIAN_ERROR)

    def _active_bounds_confirmed(self, measured: Measured) -> bool:
        """Whether each held unknown is surely pressed against its bound."""
        return bool((measured.value > measured.margin)[~self._free].all())

    def _certified(self, measured: Measured, step: np.ndarray) -> Answer | None:
        """The point after a full step, if the function is nearly linear across its interval."""
        if (
            not self._active_bounds_confirmed(measured)
            or self._jacobian_error > _MOST_JACOBIAN_ERROR
        ):
            return None
        free, domain, point = self._free, self._domain, self.point
        margin = measured.margin * (1 + self._jacobian_error) + self._relative_step_error * abs(
            step
        )
        margin, matrix = margin * free, self._matrix * free[:, None]
        reach = math.hypot(*margin) * self._model.noisiest_direction(point, matrix) * free
        curvature = np.zeros(len(point))
        for end in (step + reach, step - reach) if free.any() else ():
            move = domain.nearest(point + end) - point
            change = self._model.change(point, move, matrix)
            if not change.finite:
                return None
            curvature = np.maximum(curvature, change._replace(value=change.value + move).surely(2))
        if math.hypot(*curvature) > _NEARLY_LINEAR * math.hypot(*margin) + 1e-3 * self._last:
            return None
        value, margin = domain.snapped(domain.nearest(point + step)), margin + curvature
        return Answer(value, *np.clip([value - margin, value + margin], domain.lower, domain.upper))

    def _move(
        self, measured: Measured, step: np.ndarray, tolerance: float, damped: bool
    ) -> Generator[None, None, None]:
        """Take a part of the step, and renew the Jacobian there."""
        before, jacobian, matrix = self.point, self._jacobian, self._matrix
        free, length = self._free, math.hypot(*step)
        # A step that noise could explain is shrunk, so that it cannot throw the point far off.
        noise = math.hypot(*measured.errors[free])
        share = max(1 - (noise / length) ** 2, 0.0) if length else 0.0
        for _ in range(_HALVINGS if damped and length > 2 * noise else 0):
            move = self._domain.nearest(before + share * step) - before
            change = self._model.change(before, move, matrix * free[:, None])
            left = change._replace(value=step + change.value).surely(2)
            if change.finite and math.hypot(*left) <= length - math.hypot(*move) / 4:
                break
            share /= 2
            yield
        point = self._domain.snapped(self._domain.nearest(before + share * step))
        if math.dist(point, before) < self._last and not damped:
            return  # the linear model is known to hold this far
        outputs = np.linalg.solve(matrix, measured.value) + jacobian @ (point - before)
        if not self._linearise(point, outputs, tolerance):
            raise NotSolved(findings.flat_text(point))
        yield
        # A matrix that has grown since the survey means that the function has become flatter.
        growth = abs(np.linalg.eigvals(self._matrix @ np.linalg.inv(self._surveyed_matrix)))
        if abs(growth - 1).max() > _LARGEST_JACOBIAN_DRIFT:
            self._flattenings += growth.max() > 1 + _LARGEST_JACOBIAN_DRIFT
            if self._flattenings > _FLATTENINGS:
                raise NotSolved(
                    "The slope keeps falling as the root comes nearer, so no interval can be"
                    " trusted. The function is probably flat at its root: write it so that it"
                    " crosses zero with a slope."
                )
            self.estimator = CheckedEstimator(self._pilot, self._survey())

    def _no_optimum(self) -> str:
        """Why a zero of the gradient near the point would be no optimum; empty if it would."""
        question, free = self._pilot.question, self._free
        if question.kind != "minimum":
            return ""
        if (np.linalg.eigvals(self._jacobian[np.ix_(free, free)]).real > 0).any():
            return "The gradient vanishes here, but at no optimum. Try another start."
        return "The gradient vanishes here, but see the next note." * bool(question.warning)

    def _finish(self, measured: Measured, tolerance: float, answer: Answer) -> None:
        if reason := self._no_optimum():
            raise NotSolved(reason)
        measured.require_small_bias(tolerance)
        if self._pilot.question.kind == "minimum" and self._domain.depth(answer.value) <= 0:
            self._pilot.notes["bound"] = [
                BoxCaution(
                    f"The optimum lies on the edge of the box {self._domain}. A wider box may hold"
                    " a better one."
                )
            ]
