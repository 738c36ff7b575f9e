"""The unknowns that minimise the sum of the squared means, by Newton's steps.

With the residuals r and their Jacobian J, the gradient is Jᵀr. Both factors are means. A multilevel
estimate gives r, and a fixed sample gives J. An error in J moves the answer in proportion to r. So
where the model does not fit exactly, J is estimated on all levels too.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.solving.checked_estimator import CheckedEstimator
from mlsa.algorithms.solving.fit_gradient import gradient_estimate
from mlsa.algorithms.solving.outcome import Answer, Measured, NotSolved
from mlsa.algorithms.solving.strategies import Strategy
from mlsa.algorithms.solving.tilting import apply_tilt
from mlsa.errors import InputError
from mlsa.notes import BoxCaution
from mlsa.problems.pilot import findings
from mlsa.problems.pilot.fits import BATCHES, FitSample, across_batches
from mlsa.problems.pilot.roots import text
from mlsa.scipy_parts import optimize
from mlsa.survey import FEWEST_SAMPLES

# Shares of a tolerance: for the residuals, for the Jacobian, and for an error that needs no work.
_RESIDUALS, _SLOPES, _SLIGHT = 0.8, 0.4, 0.15
_LADDER_COST = 1.4  # the cost of all estimates, over that of the last one
_EVALUATIONS = 200  # about what the search in the fixed sample takes, for each unknown
_LEAST_STEP_ERROR, _NOISY_CURVATURE = 0.1, 0.5  # relative errors
_NEARLY_LINEAR = 0.3  # of an interval's half width: how far its ends may be from the linear model's
_LARGEST_DRIFT = 0.35  # a larger relative change of the Jacobian calls for a new survey
_REPEATS, _HALVINGS = 14, 10
# The residuals ride along in the estimate of the step, scaled down so that they decide nothing.
_RIDING = 2.0**-30


class _Newton(NamedTuple):
    """A step, with the half widths of its interval and its root-mean-square error."""

    step: np.ndarray
    margin: np.ndarray
    error: float
    curvature_error: float  # the Hessian's, relative


class FitStrategy(Strategy):
    def prepare(self) -> None:
        pilot = self._pilot
        survey = pilot.survey(self.point, thorough=False)
        sampler, level = survey.hierarchy, survey.fine_level
        usual = findings.fixed_sample_size(pilot.question, sampler.size(level))
        affordable = pilot.allowance / (_EVALUATIONS * len(self.point) * sampler.size(level))
        count = int(max(min(pilot.samples or usual, affordable), FEWEST_SAMPLES))
        self._sample = FitSample(pilot.question, pilot.draws, sampler, level, count)
        self._linearise(self._sample.best_point())
        self._survey()
        self.estimator.mean_recipe(self.point, self._matrix, self._tolerance).prepare()

    def least_cost(self, tolerance: float) -> float:
        return _LADDER_COST * super().least_cost(_RESIDUALS * tolerance)

    def ample_cost(self, tolerance: float) -> float:
        tolerance = _RESIDUALS * min(tolerance, 3 * self._pilot_error or math.inf)
        return 3 * _LADDER_COST * super().ample_cost(tolerance) + self._pilot.draws.cost

    def steps(self) -> Iterator[None]:
        """`ladder` holds the estimates' tolerances, from the last to the first."""
        ladder = [min(self._tolerance, 3 * self._pilot_error or math.inf)]
        while ladder[-1] * 3 < self._pilot_error:
            ladder.append(3 * ladder[-1])
        for _ in range(len(ladder) + _REPEATS):
            tolerance, is_last = ladder[-1], len(ladder) == 1
            estimate = self.estimator.checked if is_last else self.estimator.rough
            recipe = self.estimator.mean_recipe(self.point, self._matrix, _RESIDUALS * tolerance)
            measured = yield from estimate(recipe, _RESIDUALS * tolerance)
            if is_last or measured.bias == math.inf:
                measured.require_small_bias(_RESIDUALS * tolerance)
            residuals = _part(measured, slice(len(self.point), None), 1 / self._riding)
            descent = yield from self._descent(measured, residuals, tolerance)
            newton = self._newton(descent, residuals.value)
            reach = self._step_error(newton)
            bend = self._bend(newton)
            settled = math.hypot(*reach) <= max(tolerance, self._tolerance) / 2
            linear = (
                math.hypot(*bend) <= _NEARLY_LINEAR * math.hypot(*newton.margin) + 1e-3 * tolerance
            )
            if settled and linear and newton.curvature_error < 1:
                self.answer = self._answer(newton, reach + bend, residuals)
                if is_last and newton.error <= 1.1 * self._tolerance:
                    return
            if not is_last:
                ladder.pop()
            elif settled:  # the interval is too wide, for the tolerance or for a linear model
                ladder[0] *= min(self._tolerance / (newton.error or 1), 0.9) if linear else 0.5
            if newton.curvature_error > _NOISY_CURVATURE:
                self._sample.grow(self._pilot.allowance)
            self._move(newton, descent.value, residuals.value)
            yield
        raise NotSolved(
            f"Newton's steps do not settle near {text(self.point)}, so no best fit was found. The"
            " outputs may hardly determine the unknowns there. Add outputs, or try another start."
        )

    @property
    def _matrix(self) -> np.ndarray:
        projection = self._model.projection
        return np.vstack([projection, self._riding * np.eye(projection.shape[1])])

    def _linearise(self, point: np.ndarray, narrowing: float = 1.0) -> None:
        try:
            self._model = self._sample.linearised(point, self._pilot.allowance, narrowing)
        except InputError as error:
            raise NotSolved(str(error)) from None
        projection = self._model.projection
        self.point, self._riding = point, _RIDING * float(np.linalg.norm(projection, 2))
        self._pilot_error = math.hypot(*across_batches(self._model.means @ projection.T).error)

    def _survey(self) -> None:
        pilot, self._surveyed = self._pilot, self._model.projection
        transform = findings.mixed_by(self._surveyed)
        survey = pilot.survey(self.point, transform)
        rare = survey.search and pilot.needs_tilt(survey)
        if (
            rare
            and survey.search
            and apply_tilt(pilot, survey.search, survey.hierarchy, self.point, transform)
        ):
            survey = pilot.survey(self.point, transform)
        self.estimator = CheckedEstimator(pilot, survey)

    def _descent(
        self, measured: Measured, residuals: Measured, tolerance: float
    ) -> Generator[None, None, Measured]:
        """-(JᵀJ)⁻¹ times the true gradient, with all of its errors."""
        own, slight = _part(measured, slice(len(self.point)), 1.0), _SLIGHT * tolerance
        for _ in range(_HALVINGS):  # differences that are too wide have a bias on every level
            truncation = abs(residuals.value) @ self._model.truncation @ abs(self._model.inverse)
            if math.hypot(*truncation) <= slight:
                break
            self._linearise(self.point, narrowing=0.5)
        model, value = self._model, self._model.projection @ residuals.value
        error, bias = model.shift(residuals.value)
        if math.hypot(*(error + bias)) > slight:
            found = yield from gradient_estimate(
                self.estimator.sampler, model, residuals, self._pilot.draws, _SLOPES * tolerance
            )
            found.require_small_bias(_SLOPES * tolerance)
            value, error, bias = found.value, found.errors, np.full(len(value), found.bias)
        # The errors of the two factors multiply too, which counts where the fit is ill-conditioned.
        means = across_batches(model.means)
        products = np.einsum(
            "bkj,bk->bj", model.slopes - model.jacobian, np.roll(model.means - means.value, 1, 0)
        )
        ratio = math.hypot(*residuals.errors) / (math.hypot(*means.error) or math.inf)
        product = ratio * np.sqrt(np.square(products @ model.inverse).mean(axis=0)) / BATCHES
        errors = np.sqrt(own.errors**2 + error**2 + product**2)
        biases = own.bias + bias + truncation
        return own._replace(
            value=value,
            errors=errors,
            bias=own.bias + math.hypot(*(bias + truncation)),
            biases=biases,
        )

    def _newton(self, descent: Measured, residuals: np.ndarray) -> _Newton:
        """The step to the least point of the quadratic model within the box.

        An unknown that is surely pressed against its bound stays there. The interval comes from
        moving each component of the gradient to the ends of its own.
        """
        model, domain, point = self._model, self._sample.domain, self.point
        gram = model.jacobian.T @ model.jacobian
        outward = (point >= domain.upper).astype(float) - (point <= domain.lower)
        free = ~(outward * (gram @ descent.value) > abs(gram) @ descent.margin)
        if not free.any():
            return _Newton(0 * point, 0 * point, 0.0, 0.0)
        units = 1 / np.sqrt(gram.diagonal()[free])
        among = np.ix_(free, free)
        gauss = gram[among] * np.outer(units, units)
        bends = np.einsum("k,bkij->bij", residuals, model.curvatures)[:, *among] * np.outer(
            units, units
        )
        whitening = np.linalg.inv(np.linalg.cholesky(gauss))
        relative = across_batches(whitening @ bends @ whitening.T)
        least = 1 + np.linalg.eigvalsh(relative.value)[0]
        doubt = 2 * np.linalg.norm(relative.error, 2) + 2 * sum(model.slope_errors())
        # Away from a minimum, the step of Gauss and Newton still points downhill.
        hessian = gauss + bends.mean(axis=0) if least > 0.05 else gauss
        factor = np.linalg.cholesky(hessian).T
        bounds = tuple((side - point)[free] / units for side in (domain.lower, domain.upper))

        def step_for(direction: np.ndarray) -> np.ndarray:
            target = np.linalg.solve(factor.T, units * (gram @ direction)[free])
            size, step = float(np.linalg.norm(target)) or 1.0, np.zeros(len(point))
            scaled = tuple(side / size for side in bounds)
            step[free] = size * units * optimize.lsq_linear(factor, target / size, scaled, "bvls").x
            return step

        step = step_for(descent.value)
        changes = np.array(
            [
                np.maximum(*(abs(step_for(descent.value + sign * end) - step) for sign in (1, -1)))
                for end in np.diag(descent.margin)
            ]
        )
        margin = changes.sum(axis=0)
        growth = math.hypot(*margin) / (math.hypot(*descent.margin) or math.inf)
        error = growth * math.hypot(*descent.errors, descent.bias)
        curvature_error = doubt / least if least > 0.05 else math.inf
        return _Newton(step, margin * (1 + min(curvature_error, 1) / 2), error, curvature_error)

    def _step_error(self, newton: _Newton) -> np.ndarray:
        """What the Hessian's error may have spoiled of the step, in each unknown."""
        share = min(max(newton.curvature_error, _LEAST_STEP_ERROR), 1)
        length = np.linalg.norm(self._model.jacobian @ newton.step)
        return share * length * np.sqrt(self._model.inverse.diagonal()) * (newton.margin > 0)

    def _bend(self, newton: _Newton) -> np.ndarray:
        """How far from linear the means surely are, out to the interval's ends, as a step."""
        model, domain = self._model, self._sample.domain
        noise = (model.means - model.means.mean(axis=0)) @ model.projection.T
        reach = math.hypot(*newton.margin) * np.linalg.svd(noise)[2][0] * (newton.margin > 0)
        bend = np.zeros(len(self.point))
        for end in (newton.step + reach, newton.step - reach):
            move = domain.nearest(self.point + end) - self.point
            change = self._sample.means(self.point + move)[:, 0] - model.means - model.slopes @ move
            gap = across_batches(change @ model.projection.T)
            bend = np.maximum(bend, gap.surely(2) if gap.finite else math.inf)
        return bend * (newton.margin > 0)

    def _move(self, newton: _Newton, descent: np.ndarray, residuals: np.ndarray) -> None:
        """Halve the step until the fixed sample, corrected by the estimates, says that it gains."""
        model, domain, step = self._model, self._sample.domain, newton.step
        before, jacobian = model.means.mean(axis=0), model.jacobian
        correction = -jacobian.T @ (jacobian @ descent + residuals)
        for _ in range(_HALVINGS if math.hypot(*step) > math.hypot(*newton.margin) / 2 else 0):
            after = (
                residuals
                + self._sample.means(domain.nearest(self.point + step))[:, 0].mean(axis=0)
                - before
            )
            if (after @ after - residuals @ residuals) / 2 + correction @ step < 0:
                break
            step = step / 2
        self._linearise(domain.snapped(domain.nearest(self.point + step)))
        if (
            abs(np.linalg.eigvals(-self._surveyed @ self._model.jacobian) - 1).max()
            > _LARGEST_DRIFT
        ):
            self._survey()

    def _answer(self, newton: _Newton, further: np.ndarray, residuals: Measured) -> Answer:
        domain, margin = self._sample.domain, newton.margin + further
        value = domain.snapped(domain.nearest(self.point + newton.step))
        left = residuals.value + self._model.jacobian @ (value - self.point)
        notes = [_residuals_note(left, residuals.margin)]
        if domain.depth(value) <= 0:
            notes.append(
                BoxCaution(
                    f"The best fit lies on the edge of the box {domain}. A wider box may hold a"
                    " better one."
                )
            )
        self._pilot.notes["fit"] = notes
        low, high = np.clip([value - margin, value + margin], domain.lower, domain.upper)
        return Answer(value, low, high, residuals=left)


def _part(measured: Measured, rows: slice, factor: float) -> Measured:
    """Some components of an estimate, times a factor."""
    biases = (
        np.full(len(measured.value), measured.bias) if measured.biases is None else measured.biases
    )
    return measured._replace(
        value=factor * measured.value[rows],
        errors=factor * measured.errors[rows],
        biases=factor * biases[rows],
    )


def _residuals_note(residuals: np.ndarray, margins: np.ndarray) -> str:
    worst, size = int(abs(residuals).argmax()), math.sqrt(np.mean(residuals**2))
    verdict = (
        "The model does not fit exactly."
        if (abs(residuals) > margins).any()
        else "All lie within their sampling error, so the model may fit exactly."
    )
    return (
        f"The residuals have a root mean square of {size:.2g}. The largest is"
        f" {residuals[worst]:.2g}"
        f" ± {margins[worst]:.2g}, that of output {worst + 1}. {verdict}"
    )
