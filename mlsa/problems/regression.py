"""The regression example of Dereich and Müller-Gronbach (2019), section 5.2."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.errors import InputError, rounded_up
from mlsa.notes import Caution
from mlsa.problems import sde
from mlsa.problems.base import MinimumProblem, MinimumTask, RootProblem, RootTask
from mlsa.problems.binding import optimum_outside
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import SquaredResidual
from mlsa.samplers.schemes import SchemeName
from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.sde_model import SdeModel
from mlsa.scipy_parts import optimize
from mlsa.settings import Numbers, parameter

_TREND = np.array([0.1, 0.2, 0.0])
_PRINTED = np.array([[1, 0, -0.2], [0, -0.7, 0.1], [0, 0, 0.6]])
_STATES = ("y0", "y1", "y2")
_RESPONSE = "0.2 * (y0^2 + y1^2 + y2^2)"
_RESIDUAL = f"{_RESPONSE} - a0 * y0 - a1 * y1 - a2 * y2"
_MODEL = SdeModel(
    states=_STATES,
    initial=("1", "1", "1"),
    drift=tuple(f"{trend} * {y}" for trend, y in zip(_TREND, _STATES, strict=True)),
    diffusion=tuple(tuple(f"v{i}{j} * y{i}" for j in range(3)) for i in range(3)),
    output=tuple(f"({_RESIDUAL}) * {y}" for y in _STATES),
    unknowns=("a0", "a1", "a2"),
    parameters=tuple(f"v{i}{j}" for i in range(3) for j in range(3)),
)
_USUAL_HALF_WIDTH = 10.0  # of a sample average's default box, while that holds the minimiser
_CORNER_HINT = "one number, or a list of three"


class Regression(sde.SdeProblem, RootProblem, MinimumProblem):
    """Find the best linear fit to a quadratic of three correlated geometric Brownian motions.

        minimise E[(g - θ · Y_T)²] / 2,    or solve f(θ) = E[(g - θ · Y_T) Y_T] = 0,
        g = 0.2 |Y_T|²,    dY = diag(Y) (μ dt + V dW),    Y₀ = (1, 1, 1).

    T is the horizon, and μ = (0.1, 0.2, 0). V is `volatility_scale` times the matrix with the rows
    (1, 0, -0.2), (0, -0.7, 0.1) and (0, 0, 0.6), from Dereich and Müller-Gronbach (2019), section
    5.2. The root printed there belongs to the transpose of that matrix.

    The noise of a sample grows with θ, so levels and sample counts do too (their eq. 103).

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.Regression(volatility_scale=0.5)
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=10), replications=10)
    >>> study.reference.round(2)
    array([ 0.47,  0.35, -0.02])
    """

    name: ClassVar[str] = "regression"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = E[(0.2\,|Y_T|^2 - \theta \cdot Y_T)\,Y_T]$, where"
        r" $dY = \operatorname{diag}(Y)(\mu\,dt + V\,dW)$. Counts grow like $(1 + |\theta|)^2$."
        r" The root minimises half the mean squared residual."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    coarsest_steps: int | None = sde.steps_parameter(4, "; the paper has 200")
    horizon: float = parameter(1.0, "The time at which paths end.", symbol="T", ge=0.01, le=5)
    transposed: bool = parameter(False, "Use the transpose of the paper's printed V.", basic=True)
    volatility_scale: float = parameter(
        1.0, "Multiplies V. At 1 the samples have very heavy tails.", basic=True, ge=0.05, le=2
    )
    lower: Numbers = parameter(None, "A box's lower corner; by default none.", hint=_CORNER_HINT)
    upper: Numbers = parameter(None, "A box's upper corner; by default none.", hint=_CORNER_HINT)
    radius: float | None = parameter(
        None, "A ball around the origin; by default none.", ge=1e-6, le=1e12
    )

    @model_validator(mode="after")
    def _domain_is_one_shape(self) -> Self:
        for key in ("lower", "upper"):
            if getattr(self, key) is not None and self.radius:
                raise ValueError(
                    f"problem.{key} does not go with problem.radius. Choose a box or a ball."
                )
        Domain.checked(3, self.lower, self.upper)
        return self

    def _grid(self) -> tuple[int, int]:
        return self.refinement or 2, self.coarsest_steps or 4

    @property
    def _volatility(self) -> np.ndarray:
        return self.volatility_scale * (_PRINTED.T if self.transposed else _PRINTED)

    def _sampler_of(self, model: SdeModel) -> SdeSampler:
        entries = dict(zip(model.parameters, self._volatility.ravel().tolist(), strict=True))
        return self._sampler(model, sde.COMMUTATIVE_RATES[self.scheme], **entries)

    def _moments(self) -> tuple[np.ndarray, np.ndarray, float]:
        """E[Y Yᵀ], E[g Y] and E[g²], for the response g."""
        v = self._volatility
        trend, covariance = _TREND * self.horizon, v @ v.T * self.horizon
        square = 2 * trend + np.diag(covariance)
        second = np.exp(trend[:, None] + trend + covariance)
        third = np.exp(trend[:, None] + square + 2 * covariance)
        fourth = np.exp(square[:, None] + square + 4 * covariance)
        return second, 0.2 * third.sum(axis=1), 0.04 * float(fourth.sum())

    def minimum_task(self) -> MinimumTask:
        if self.radius:
            raise InputError(
                f"problem.radius = {self.radius:g} gives a ball, and a sample is minimised over a"
                " box. Set problem.lower and problem.upper instead."
            )
        second, mixed, energy = self._moments()
        given, root = Domain.of(3, self.lower, self.upper), np.linalg.solve(second, mixed)
        size = float(abs(root).max())
        half_width = _USUAL_HALF_WIDTH if size < 0.96 * _USUAL_HALF_WIDTH else rounded_up(2 * size)
        lower = given.lower if self.lower else np.minimum(given.upper, 0) - half_width
        upper = given.upper if self.upper else np.maximum(given.lower, 0) + half_width
        box = Domain.of(3, lower, upper)

        def exact(x: np.ndarray) -> float:
            return float(energy - 2 * x @ mixed + x @ second @ x) / 2

        factor = np.linalg.cholesky(second)
        target = np.linalg.solve(factor, mixed)
        best = optimize.lsq_linear(factor.T, target, (lower, upper), method="bvls").x
        least = exact(root)
        # The objective's variance is an eighth moment, with most of its mass this many standard
        # deviations out.
        depth = 8 * float(np.linalg.norm(self._volatility[0])) * self.horizon**0.5
        heavy = (
            f"The objective's variance comes from paths about {depth:.0f} standard deviations out,"
            " which samples rarely reach, so expect values that are too low. Lower"
            " volatility_scale."
        )
        return MinimumTask(
            sampler=self._sampler_of(replace(_MODEL, output=(_RESPONSE, *_STATES), unknowns=())),
            direct=self._sampler_of(replace(_MODEL, output=(f"({_RESIDUAL})^2 / 2",))),
            objective=SquaredResidual(),
            box=box,
            binding=optimum_outside(box, root, least),
            start=tuple(np.clip(0.0, lower, upper).tolist()),
            reference=np.array([exact(best)]),
            minimiser=best,
            exact=exact,
            scale=10 * least,
            tolerance=least / (40 if depth < 3 else 4),
            warning=Caution(heavy) if depth > 3 else "",
        )

    def root_task(self) -> RootTask:
        second, mixed, _ = self._moments()
        weakest, *_, strongest = np.linalg.eigvalsh(second).tolist()
        domain = Domain.of(3, self.lower, self.upper, self.radius)
        shared = {"noise_exponent": 2.0, "noise_scale": 2.0}
        averaged = {
            "gain": 1 / strongest,
            "gain_exponent": 0.1,
            "weight_exponent": 2.0,
            "step_offset": 0.0,
        }
        return RootTask(
            sampler=self._sampler_of(_MODEL),
            reference=np.linalg.solve(second, mixed),
            domain=domain,
            start=tuple(np.clip(0.0, domain.lower, domain.upper).tolist()),
            attraction=weakest,
            contraction=weakest,
            steepness=strongest,
            tolerance=0.5 * self.volatility_scale**4,
            jacobian=-second,
            linear=True,
            grows=True,
            smooth_bias=self.scheme != "ri6",
            defaults={"robbins-monro": shared, "polyak-ruppert": shared | averaged},
        )
