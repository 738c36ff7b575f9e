"""The class from which users derive a step rule of their own."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np


class StepRule(ABC):
    """Your own way to move the iterate, in plain NumPy.

    Pass an instance as `rule` to `RobbinsMonro`, `PolyakRuppert` or `KieferWolfowitz`. The method
    estimates the direction, your rule takes the step, and then the method applies its constraint
    and its average. The rule chooses its own step sizes, so the method's `gain` is not used.

    Up to 128 replications run together. Every array has a row for each of them, and a column for
    each unknown. Keep the rows apart (sum over `axis=1` only), and keep whatever changes from step
    to step in `state`. Without a cluster, a study runs one such batch after another.

    Attributes
    ----------
    convergence_rate : float or None
        Set it if you expect the error to fall like a power of n: to 0.5 for n^-0.5. The measured
        slope is then judged against that. By default it is only measured, and the verdict is
        `no-theory`.

    Examples
    --------
    >>> import mlsa
    >>> class Harmonic(mlsa.StepRule):
    ...     convergence_rate = 0.5
    ...
    ...     def step(self, n, theta, estimate, state):
    ...         return theta + estimate / n, state
    >>> method = mlsa.RobbinsMonro(rule=Harmonic(), steps=1000, noise_exponent=0)
    >>> study = mlsa.study(mlsa.problems.Linear(), method, replications=500)
    >>> round(study.slopes["error"].fitted, 1), study.slopes["error"].theory
    (-0.5, -0.5)
    """

    convergence_rate: float | None = None

    def init(self, theta: np.ndarray) -> Any:
        """The rule's state before its first step. By default it has none.

        Parameters
        ----------
        theta
            The starting points, of shape (replications, unknowns). A rule with momentum would
            return `np.zeros_like(theta)` as its first velocity.
        """
        return None

    @abstractmethod
    def step(
        self, n: int, theta: np.ndarray, estimate: np.ndarray, state: Any
    ) -> tuple[np.ndarray, Any]:
        """Take one step, and return the pair (next iterates, next state).

        Parameters
        ----------
        n
            The number of the step, counted from 1.
        theta
            The iterates, of shape (replications, unknowns). The array is yours to keep or change.
        estimate
            A noisy direction for each iterate, of the same shape, which points toward the root.
            For a minimum it is minus the gradient. So `theta + 0.5 / n * estimate` is a plain step.
        state
            What `init`, or the step before, returned.
        """


@dataclass(frozen=True)
class AbsentRule(StepRule):
    """Stands for a user's rule in a reopened study, since a file holds its name but no code."""

    name: str
    convergence_rate: float | None = None

    def step(self, n: int, theta: np.ndarray, estimate: np.ndarray, state: Any) -> Any:
        raise LookupError("a file holds no code")


def name_of(rule: StepRule) -> str:
    """The name of the rule's class. It may come from a file, so it is kept to word characters."""
    return re.sub(r"\W", "_", rule.name if isinstance(rule, AbsentRule) else type(rule).__name__)[
        :80
    ]
