"""Warnings that a run ends before its rate can begin, though the rate is right in the limit."""

import math

import numpy as np

from mlsa.methods.approximation.recursion import Recursion
from mlsa.problems.base import RootTask

_TOLERABLE_GROWTH = 100.0  # of the first errors; the paper's averaged run has 10


def transient(task: RootTask, recursion: Recursion, rate: float, window: tuple[int, int]) -> str:
    """Why the start will still show in the default window, with a remedy; empty if it will not."""
    r1, (first, last) = recursion.gain_exponent, window
    pulled = recursion.extended and task.domain.bounded
    pull_back, offset = recursion.extension if pulled else 0.0, recursion.step_offset
    free = pulled or not task.domain.bounded
    stiffest = task.steepness if task.linear else task.attraction
    n = np.arange(1.0, min(last, 100_000) + 1)
    factors = recursion.gain * max(stiffest, pull_back) / (n + offset) ** r1 - 1
    wild = factors[factors > 1]
    blows_up = free and np.log(wild).sum() > math.log(_TOLERABLE_GROWTH)
    if blows_up or len(wild) > max(first / 2, 3):
        return (
            f"Up to n = {len(wild)} each step overshoots by more than it gains, so the iterates"
            f" {'blow up' if free else 'bounce'} before the rate can show."
            f" {overshoot_remedy(task, recursion, rate, first)}"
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
        remedy = f"Try gain = {working_gain(task, recursion, rate, first):.2g}."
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


def overshoot_remedy(task: RootTask, recursion: Recursion, rate: float, first: int) -> str:
    changes = []
    if recursion.extension > 2 * task.steepness:
        changes.append(f"extension = {task.steepness:.2g}")
    gain = working_gain(task, recursion, rate, first)
    if gain < recursion.gain / 2 or not changes:
        changes.append(f"gain = {min(gain, recursion.gain / 2):.2g}")
    return f"Try {' and '.join(changes)}."
