"""A problem is a user's settings. It poses a task: a sampler, and what is known of the answer."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mlsa.samplers.levels import LevelSampler
from mlsa.settings import Settings


@dataclass(frozen=True, kw_only=True)
class RootTask:
    """Find θ in a box with f(θ) = 0, where the sampler's outputs have mean f(θ).

    The constants serve the theory alone; no method reads them or the reference while it runs.
    """

    sampler: LevelSampler
    lower: np.ndarray
    upper: np.ndarray
    reference: np.ndarray | None
    attraction: float  # λ: the smallest real part of an eigenvalue of -Df at the root
    contraction: float  # L: <θ - root, f(θ)> ≤ -L |θ - root|² on the domain
    steepness: float  # 1/L': <θ - root, f(θ)> ≤ -L' |f(θ)|² on the domain
    linear: bool = False
    defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by method name

    def contains(self, point: np.ndarray) -> bool:
        return bool(np.all((self.lower <= point) & (point <= self.upper)))

    @property
    def domain_text(self) -> str:
        sides = zip(self.lower, self.upper, strict=True)
        return " × ".join(f"[{low:g}, {high:g}]" for low, high in sides)


class Problem(Settings):
    """What is asked. The first line of a problem's docstring describes it in lists."""

    section: ClassVar[str] = "problem"
    name: ClassVar[str]
    statement: ClassVar[str]  # the mathematics, in Markdown with LaTeX

    def filled(self) -> "Problem":
        """The same problem, with every value that follows from others written out."""
        return self


class RootProblem(Problem):
    """A problem that can be posed as the zero of an expectation."""

    @abstractmethod
    def root_task(self) -> RootTask: ...
