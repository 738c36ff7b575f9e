"""What all methods share that are asked for tolerances, and not for a number of steps."""

from pydantic import field_validator

from mlsa.methods.base import Method
from mlsa.settings import Numbers, parameter

_MOST = 40


class ToTolerance(Method):
    tolerances: Numbers = parameter(
        None,
        "The root-mean-square errors to reach. Each gets an estimate of its own.",
        symbol="ε",
        basic=True,
        hint=f"a list of up to {_MOST} numbers from 1e-30 to 1e30, such as [0.1, 0.05]",
    )

    @field_validator("tolerances")
    @classmethod
    def _loosest_first(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if values is None:
            return None
        if not (0 < len(values) <= _MOST and all(1e-30 <= v <= 1e30 for v in values)):
            raise ValueError
        return tuple(sorted(set(values), reverse=True))

    def _tolerances(self, smallest: float) -> tuple[float, ...]:
        """Those that were given, or else five that halve down to `smallest`."""
        smallest = min(max(smallest, 1e-29), 1e28)
        return self.tolerances or tuple(float(f"{smallest * 2**k:.3g}") for k in range(4, -1, -1))
