"""What all problems on an SDE share: the scheme and the grid."""

import math
from typing import Any, ClassVar, Self

from pydantic import model_validator

from mlsa.errors import InputError
from mlsa.problems.base import Problem
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.schemes import SchemeName
from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.sde_model import SdeModel
from mlsa.settings import parameter

# Each scheme's α and β, for commuting noises and a Lipschitz output of the last state.
COMMUTATIVE_RATES = {
    "euler": LevelRates(1, 1),
    "milstein": LevelRates(1, 2),
    "antithetic-milstein": LevelRates(1, 2),
    "ri6": LevelRates(2, 2),
    "tamed-euler": LevelRates(1, 1),
    "implicit-euler": LevelRates(1, 1),
}
# A discontinuous output, such as an indicator, halves β.
JUMP_RATES = {
    scheme: LevelRates(rates.bias_rate, rates.variance_rate / 2)
    for scheme, rates in COMMUTATIVE_RATES.items()
}


def scheme_parameter(default: SchemeName) -> Any:
    return parameter(default, "How paths are stepped. It sets the rates α and β.", basic=True)


def refinement_parameter(default: int | None, remark: str = "") -> Any:
    text = f"Each level has this many times the steps of the last{remark}."
    return parameter(default, text, symbol="M", ge=2, le=64)


def steps_parameter(default: int | None, remark: str = "") -> Any:
    return parameter(default, f"Time steps on level 0{remark}.", ge=1, le=2**16)


def horizon_parameter(default: float) -> Any:
    return parameter(default, "The time at which paths end.", symbol="T", ge=1e-4, le=100)


def price_parameter(default: float, help: str, symbol: str) -> Any:
    return parameter(default, help, symbol=symbol, ge=1e-6, le=1e9)


def rate_parameter(default: float) -> Any:
    return parameter(default, "The interest rate.", symbol="r", ge=-1, le=1)


def volatility_parameter(default: float) -> Any:
    return parameter(default, "The volatility.", symbol="σ", ge=1e-4, le=10)


class SdeProblem(Problem):
    scheme: SchemeName = scheme_parameter("euler")
    refinement: int | None = refinement_parameter(2)
    coarsest_steps: int | None = steps_parameter(1)
    horizon: float = horizon_parameter(1.0)

    # The one-sided Lipschitz constant of a built-in drift. It limits the implicit scheme's step.
    outward_rate: ClassVar[float] = 0.0

    @model_validator(mode="after")
    def _implicit_steps_have_a_solution(self) -> Self:
        least = math.ceil(2 * self.outward_rate * self.horizon)
        if least and self.scheme == "implicit-euler" and self._grid()[1] < least:
            raise InputError(
                f"problem.scheme = 'implicit-euler' needs shorter steps here, since this drift"
                f" pushes outward and a long step has no solution. Use problem.coarsest_steps ="
                f" {least}."
            )
        return self

    def filled(self) -> Self:
        refinement, steps = self._grid()
        return self.replace(refinement=refinement, coarsest_steps=steps)

    def with_scheme(self, scheme: str) -> Self:
        return self.filled().replace(scheme=scheme)

    def _grid(self) -> tuple[int, int]:
        """The refinement, and the steps on level 0."""
        return self.refinement or self.declared()["refinement"].default, self.coarsest_steps or 1

    def _sampler(self, model: SdeModel, rates: LevelRates, **values: float) -> SdeSampler:
        """Each of the model's parameters is read from `values`, or else from the problem's keys."""
        (refinement, steps), known = self._grid(), vars(self) | values
        return SdeSampler(
            model=model,
            scheme=self.scheme,
            horizon=self.horizon,
            values={name: known[name] for name in model.parameters},
            rates=rates,
            refinement=refinement,
            coarsest_cost=steps,
            outputs=len(model.output),
        )
