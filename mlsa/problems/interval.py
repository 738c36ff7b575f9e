"""What the problems in one unknown share: an interval that by default holds the answer."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from mlsa.problems.base import Problem, require_order
from mlsa.settings import parameter

_CLEARANCE = 0.02  # the usual interval serves an answer that is this share of its width inside it
_NARROWEST = 1e-9  # of the answer's size, so that rounding cannot close the interval


def level_parameter(default: float) -> Any:
    hint = "a number between 0 and 1; for 95%, write 0.95"
    return parameter(
        default, "The probability below the quantile.", basic=True, hint=hint, ge=1e-9, le=1 - 1e-9
    )


def end_parameter(usual: float, side: str, ge: float = -1e12, le: float = 1e12) -> Any:
    text = f"The {side} end of the domain of θ; by default {usual:g}, or it follows the answer."
    return parameter(None, text, ge=ge, le=le)


class OnInterval(Problem):
    """An end that is left out is filled in at once, and again by every `replace`.

    It is that of `usual_interval` while this holds the answer. Otherwise it moves to the answer.
    """

    usual_interval: ClassVar[tuple[float, float]]

    if TYPE_CHECKING:  # each problem declares them, at the end of its keys
        lower: float | None
        upper: float | None

    @property
    @abstractmethod
    def _answer(self) -> float:
        """The exact root or optimal point, without any domain."""

    @abstractmethod
    def _room(self) -> tuple[float, float]:
        """How far an interval that has moved reaches below the answer, and above it."""

    @property
    def _interval(self) -> tuple[float, float]:
        assert self.lower is not None
        assert self.upper is not None
        return self.lower, self.upper

    def replace(self, **changes: Any) -> Self:
        following = dict.fromkeys({"lower", "upper"} - self.model_fields_set)
        return super().replace(**following | changes)

    @model_validator(mode="after")
    def _fill_the_ends(self) -> Self:
        given = self.lower, self.upper
        # If the one given end lies beyond the moved interval, the usual one may still fit it.
        for defaults in (self._default_interval(), self.usual_interval):
            lower, upper = (d if x is None else x for x, d in zip(given, defaults, strict=True))
            if lower < upper:
                break
        require_order(lower=lower, upper=upper)
        for key, value in (("lower", lower), ("upper", upper)):
            if getattr(self, key) is None:
                self.__dict__[key] = value  # the model is frozen
                self.model_fields_set.discard(key)
        return self

    def _default_interval(self) -> tuple[float, float]:
        (lower, upper), answer = self.usual_interval, self._answer
        if min(answer - lower, upper - answer) >= _CLEARANCE * (upper - lower):
            return lower, upper
        below, above = (max(room, _NARROWEST * abs(answer), 1e-100) for room in self._room())
        digits = 1 - math.floor(math.log10(min(below, above)))
        limits = self.declared()["lower"].bounds
        return (
            max(round(answer - below, digits), limits["ge"]),
            min(round(answer + above, digits), limits["le"]),
        )
