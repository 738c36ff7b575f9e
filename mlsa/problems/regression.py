"""The regression example of Dereich and Müller-Gronbach (2019), section 5.2."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.problems import sde
from mlsa.problems.base import RootProblem, RootTask
from mlsa.problems.domain import Domain
from mlsa.samplers.schemes import SchemeName
from mlsa.samplers.sde import SdeModel
from mlsa.settings import parameter

_TREND = np.array([0.1, 0.2, 0.0])
_PRINTED = np.array([[1, 0, -0.2], [0, -0.7, 0.1], [0, 0, 0.6]])
_STATES = ("y0", "y1", "y2")
_RESIDUAL = "0.2 * (y0^2 + y1^2 + y2^2) - a0 * y0 - a1 * y1 - a2 * y2"
_MODEL = SdeModel(
    states=_STATES,
    initial=("1", "1", "1"),
    drift=tuple(f"{trend} * {y}" for trend, y in zip(_TREND, _STATES, strict=True)),
    diffusion=tuple(tuple(f"v{i}{j} * y{i}" for j in range(3)) for i in range(3)),
    output=tuple(f"({_RESIDUAL}) * {y}" for y in _STATES),
    unknowns=("a0", "a1", "a2"),
    parameters=tuple(f"v{i}{j}" for i in range(3) for j in range(3)),
)
_SIDE = "one number, or a list of three"


class Regression(sde.SdeProblem, RootProblem):
    """Find the best linear fit to a quadratic of three correlated geometric Brownian motions.

    The noise of a sample grows with θ, so levels and counts do too (eq. 103). The paper's printed
    root belongs to the transpose of its printed matrix.
    """

    name: ClassVar[str] = "regression"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = E[(0.2\,|Y_T|^2 - \theta \cdot Y_T)\,Y_T]$, where"
        r" $dY = \operatorname{diag}(Y)(\mu\,dt + V\,dW)$. Counts grow like $(1 + |\theta|)^2$."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    coarsest_steps: int | None = sde.steps_parameter(4, "; the paper has 200")
    horizon: float = parameter(1.0, "The time at which paths end.", symbol="T", ge=0.01, le=5)
    transposed: bool = parameter(False, "Use the transpose of the paper's printed V.", basic=True)
    volatility_scale: float = parameter(
        1.0, "Multiplies V. At 1 the samples have very heavy tails.", basic=True, ge=0.05, le=2
    )
    lower: tuple[float, ...] | None = parameter(
        None, "A box's lower corner; by default none.", hint=_SIDE
    )
    upper: tuple[float, ...] | None = parameter(
        None, "A box's upper corner; by default none.", hint=_SIDE
    )
    radius: float | None = parameter(
        None, "A ball around the origin; by default none.", ge=1e-6, le=1e12
    )

    @model_validator(mode="after")
    def _domain_is_one_shape(self) -> Self:
        for key in ("lower", "upper"):
            side = getattr(self, key)
            if side is not None and len(side) not in (1, 3):
                raise ValueError(f"problem.{key} = {list(side)} is not allowed. Use {_SIDE}.")
            if side is not None and self.radius:
                raise ValueError(
                    f"problem.{key} does not go with problem.radius. Choose a box or a ball."
                )
        domain = Domain.of(3, self.lower, self.upper)
        if (domain.lower >= domain.upper).any():
            raise ValueError(f"The box {domain} is empty. Make problem.lower smaller than upper.")
        return self

    def _grid(self) -> tuple[int, int]:
        return self.refinement or 2, self.coarsest_steps or 4

    def root_task(self) -> RootTask:
        v = self.volatility_scale * (_PRINTED.T if self.transposed else _PRINTED)
        trend, covariance = _TREND * self.horizon, v @ v.T * self.horizon
        second = np.exp(trend[:, None] + trend + covariance)
        third = np.exp(trend[:, None] + 2 * trend + np.diag(covariance) + 2 * covariance)
        weakest, *_, strongest = np.linalg.eigvalsh(second).tolist()
        domain = Domain.of(3, self.lower, self.upper, self.radius)
        entries = dict(zip(_MODEL.parameters, v.ravel().tolist(), strict=True))
        shared = {"noise_exponent": 2.0, "noise_scale": 2.0}
        averaged = {
            "gain": 1 / strongest,
            "gain_exponent": 0.1,
            "weight_exponent": 2.0,
            "step_offset": 0.0,
        }
        return RootTask(
            sampler=self._sampler(_MODEL, sde.COMMUTATIVE_RATES[self.scheme], **entries),
            reference=np.linalg.solve(second, 0.2 * third.sum(axis=1)),
            domain=domain,
            start=tuple(np.clip(0.0, domain.lower, domain.upper).tolist()),
            attraction=weakest,
            contraction=weakest,
            steepness=strongest,
            tolerance=0.5 * self.volatility_scale**4,
            linear=True,
            grows=True,
            smooth_bias=self.scheme != "ri6",
            defaults={"robbins-monro": shared, "polyak-ruppert": shared | averaged},
        )
