"""Late steps are short, so a forecast takes many of them as one *leap*.

A leap of m steps uses the mean of their m estimates, which has 1/m of the variance. Its size makes
the slowest direction contract exactly as it would in those steps.
"""

import math
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.recursion import Recursion, Rule, step_size
from mlsa.algorithms.rules import Momentum, Plain

_SHARE_OF_RUN = 1 / 150  # a leap is at most this share of the steps before it
_CONTRACTION = 0.12  # and removes at most this share of the error in the steepest direction


class Terrain(NamedTuple):
    """What limits the leaps on a problem."""

    attraction: float  # the slope of f in its flattest direction
    stiffness: float  # the largest slope that a step meets
    shortest_leap: float = 2.0  # shorter ones are taken step by step


class Stage(NamedTuple):
    """The steps after step `done` and up to step `last`, as equal leaps."""

    done: int
    last: int
    leaps: int

    @property
    def length(self) -> float:
        """The steps in one leap. It need not be a whole number."""
        return (self.last - self.done) / self.leaps

    @property
    def middles(self) -> np.ndarray:
        """The step in the middle of each leap."""
        return self.done + 0.5 + self.length * (np.arange(self.leaps) + 0.5)


def can_leap(rule: Rule) -> bool:
    """Other rules react to the noise of single steps, which a leap averages away."""
    return isinstance(rule, Plain | Momentum)


def stages_up_to(ends: np.ndarray, recursion: Recursion, terrain: Terrain) -> list[Stage]:
    """One stage for each of these steps, which it ends at."""
    stages, done = [], 0
    for last in ends.tolist():
        reach = float(step_size(recursion.step_sizes, done + 1.0)) * terrain.stiffness
        length = min(done * _SHARE_OF_RUN, _CONTRACTION / max(reach, 1e-300))
        length = length if length >= terrain.shortest_leap else 1.0
        stages.append(Stage(done, last, math.ceil((last - done) / length)))
        done = last
    return stages


def stretches(stage: Stage, recursion: Recursion, attraction: float) -> np.ndarray:
    """By how much each leap's size exceeds that of its middle step."""
    if stage.length == 1 or attraction <= 0:
        return np.full(stage.leaps, stage.length)
    pull = np.clip(step_size(recursion.step_sizes, stage.middles) * attraction, 1e-200, 0.5)
    return -np.expm1(stage.length * np.log1p(-pull)) / pull


def leaping_constants(rule: Rule, constants: np.ndarray, length: float) -> np.ndarray:
    """A rule's constants for leaps. Momentum keeps its mean delay, of μ / (1 - μ) steps."""
    return (
        constants / (constants + length * (1 - constants))
        if isinstance(rule, Momentum)
        else constants
    )
