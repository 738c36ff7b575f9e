"""What the problems that hold a user's Python function share."""

import functools
from typing import Any, ClassVar

from pydantic import field_serializer

from mlsa.notes import Caution
from mlsa.problems.base import Problem


class FunctionProblem(Problem):
    """A problem with the key `function`. No file can hold one, so a file only describes it."""

    needs_input: ClassVar[bool] = True

    @field_serializer("function", "parameters", when_used="json", check_fields=False)
    def _described(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {
                key: x if type(x) in (int, float, str, bool) else repr(x)
                for key, x in value.items()
            }
        return getattr(value, "__qualname__", type(value).__name__)

    # Neither a function nor arbitrary parameters can be compared.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    @property
    def troubles(self) -> list[str]:
        return [Caution(failure) for failure in self._failures]

    def record_troubles(self, troubles: list[str]) -> None:
        """Take the `troubles` that a copy met in another process, such as a worker."""
        self._failures[:] = troubles

    @functools.cached_property
    def _failures(self) -> list[str]:
        """One list, which all of this problem's samplers share and write to."""
        return []
