"""How an attempt to solve a problem ends."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Answer:
    """With limits that hold for all components together, with 95% confidence."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    minimiser: np.ndarray | None = None

    @classmethod
    def around(
        cls, value: np.ndarray, margin: np.ndarray, minimiser: np.ndarray | None = None
    ) -> "Answer":
        return cls(value, value - margin, value + margin, minimiser)


class NotSolved(Exception):
    """The message says why. An `answer` misses the tolerance, but its interval holds."""

    def __init__(self, message: str, answer: Answer | None = None) -> None:
        super().__init__(message)
        self.answer = answer
