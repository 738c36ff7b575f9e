"""How an attempt to solve a problem ends, and how it divides its tolerance."""

from dataclasses import dataclass

import numpy as np

BIAS_SHARE = 0.2  # of the squared tolerance
NEGLIGIBLE = 0.02  # an error below this share of the tolerance is ignored


@dataclass(frozen=True)
class Answer:
    """A value, with limits that hold for all components together, with 95% confidence."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    minimiser: np.ndarray | None = None


class NotSolved(Exception):
    """The message says why. An `answer` misses the tolerance, but its interval holds."""

    def __init__(self, message: str, answer: Answer | None = None) -> None:
        super().__init__(message)
        self.answer = answer
