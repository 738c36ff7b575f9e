"""Warnings that a run ends before its rate can begin, though the rate is right in the limit."""

import math
from typing import Any

import numpy as np

from mlsa.algorithms.approximation.recursion import Recursion
from mlsa.errors import rounded_down, rounded_up
from mlsa.problems.base import RootTask

_TOLERABLE_GROWTH = 100.0  # of the first errors; the paper's averaged run has 10


def transient(task: RootTask, recursion: Recursion, rate: float, window: tuple[int, int]) -> str:
    """Why the start will still show in the default window, with a remedy; empty if it will not."""
    r1, (first, last) = recursion.gain_exponent, window
    pulled = recursion.extended and task.domain.bounded
    pull_back, offset = recursion.extension if pulled else 0.0, recursion.step_offset
    free = pulled or not task.domain.bounded
    if wild := _overshooting_steps(task, recursion, window):
        return (
            f"Up to n = {wild} each step overshoots by more than it gains, so the iterates"
            f" {'blow up' if free else 'bounce'} before the rate can show."
            f" {overshoot_remedy(task, recursion, rate, window)}"
        )
    if pulled and pull_back <= task.steepness / 2:
        return (
            "The pull back to the domain is weak, so an iterate that leaves it may stay out for"
            f" long. Try extension = {task.steepness:.2g}."
        )
    # The start fades with local slope n · step · λ, which must outrun the rate.
    middle = math.sqrt(first * last)
    fading = recursion.gain * task.attraction * middle / (middle + offset) ** r1
    if fading < rate and offset > first:
        return (
            f"The step_offset of {offset:g} holds the steps back through the window, so the start"
            " fades too slowly for the rate to show. Use a longer run."
        )
    if r1 < 1 and fading < rate:
        remedy = f"Try gain = {rounded_up(working_gain(task, recursion, rate, first)):g}."
        if is_stiff(task):
            remedy = "A larger gain would overshoot in f's steepest direction, so lower r1 instead."
        return (
            f"The gain is too small for a run this short: in the window the start fades with slope"
            f" {-fading:.2f} only. {remedy}"
        )
    return ""


def is_stiff(task: RootTask) -> bool:
    """Whether f is far steeper in some directions than in the one that sets the rate."""
    return task.linear and task.steepness > 3 * task.attraction


def working_gain(task: RootTask, recursion: Recursion, rate: float, first: int) -> float:
    """A gain with which the start fades well faster than the error, from step `first` on.

    An average remembers longer, so it needs more headroom. The paper's gains have 1.7 and 3.7.
    """
    headroom = 3.5 if recursion.averaged else 2.0
    pull = max(task.attraction, 1e-12) * first ** (1 - recursion.gain_exponent)
    gain = headroom * max(rate, 0.5) / pull
    if is_stiff(task) and recursion.averaged:
        return min(
            gain, 1.5 * (1 + recursion.step_offset) ** recursion.gain_exponent / task.steepness
        )
    return gain


def larger_gain(task: RootTask, recursion: Recursion, rate: float) -> str:
    """With steps like 1/n, a gain that forgets the start faster than the rate, in words."""
    gain = rounded_up(working_gain(task, recursion, rate, 1))
    if gain * task.attraction > rate:
        return f"{gain:g}"
    # The steepest direction has capped the gain, and only an offset lets it be larger.
    gain = rounded_up(2 * rate / task.attraction)
    return f"{gain:g} with step_offset = {rounded_up(gain * task.steepness):g}"


def overshoot_remedy(
    task: RootTask, recursion: Recursion, rate: float, window: tuple[float, float]
) -> str:
    """Values with which the linearised recursion no longer overshoots."""
    changes: dict[str, Any] = {}
    if recursion.extension > 2 * task.steepness:
        changes["extension"] = rounded_up(task.steepness)
    gain = working_gain(task, recursion, rate, int(window[0]))
    if gain < recursion.gain / 2:
        changes["gain"] = float(f"{gain:.2g}")

    def overshoots() -> bool:
        return _overshooting_steps(task, recursion._replace(**changes), window) > 0

    if recursion.gain_exponent == 1 and overshoots():
        # A still smaller gain would lose the rate, and an offset does not.
        steepest = _steepest(task, recursion._replace(**changes))
        changes["step_offset"] = min(
            rounded_up(changes.get("gain", recursion.gain) * steepest), 1e12
        )
    while not changes or overshoots():
        changes["gain"] = rounded_down(changes.get("gain", recursion.gain) / 2)
    return f"Try {' and '.join(f'{key} = {value:g}' for key, value in changes.items())}."


def _steepest(task: RootTask, recursion: Recursion) -> float:
    """The largest slope that a step meets, the pull back to the domain included."""
    pull_back = recursion.extension if recursion.extended and task.domain.bounded else 0.0
    return max(task.steepness if task.linear else task.attraction, pull_back)


def _overshooting_steps(task: RootTask, recursion: Recursion, window: tuple[float, float]) -> int:
    """How many of the first steps overshoot; 0 if they are too few to do harm."""
    first, last = window
    n = np.arange(1.0, min(last, 100_000) + 1)
    lengths = recursion.gain / (n + recursion.step_offset) ** recursion.gain_exponent
    factors = lengths * _steepest(task, recursion) - 1
    wild = factors[factors > 1]
    free = recursion.extended or not task.domain.bounded
    blows_up = free and np.log(wild).sum() > math.log(_TOLERABLE_GROWTH)
    return len(wild) if blows_up or len(wild) > max(first / 2, 3) else 0
