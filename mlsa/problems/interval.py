"""What the problems in one unknown share."""

from typing import Any, Self

from pydantic import model_validator

from mlsa.problems.base import Problem, require_order
from mlsa.settings import parameter


def level_parameter(default: float) -> Any:
    hint = "a number between 0 and 1; for 95%, write 0.95"
    return parameter(
        default, "The probability below the quantile.", basic=True, hint=hint, ge=1e-9, le=1 - 1e-9
    )


def end_parameter(default: float, side: str) -> Any:
    return parameter(default, f"The {side} end of the domain of θ.", ge=-1e12, le=1e12)


class OnInterval(Problem):
    lower: float
    upper: float

    @model_validator(mode="after")
    def _domain_is_not_empty(self) -> Self:
        require_order(lower=self.lower, upper=self.upper)
        return self
