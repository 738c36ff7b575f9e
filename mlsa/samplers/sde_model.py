"""An SDE and its outputs as formulas, from which a kernel is generated."""

from dataclasses import dataclass

from mlsa.samplers.formulas.tree import Node

Formula = str | Node


@dataclass(frozen=True)
class Tracker:
    """A running value of a path, such as its minimum, that `update` renews after each interval.

    For a state x, the update may use `x` and `x_before` (the interval's ends), `h` (its length),
    `x_scale0`, `x_scale1` and so on (its diffusion coefficients), and `x_forecast` (Euler's mean of
    the step's end, given the noise before the interval).

    On the coarse path, a `bridged` tracker runs on the fine grid, along each step's Brownian
    bridge, and shares the fine path's `extra_normals`.
    """

    name: str
    initial: Formula
    update: Formula
    bridged: bool = False


@dataclass(frozen=True, kw_only=True)
class SdeModel:
    """Formulas in the states, unknowns, parameters, the time `t` and the path's own step `h`.

    `output` is read at the end, and may use the trackers too.
    """

    states: tuple[str, ...]
    initial: tuple[Formula, ...]
    drift: tuple[Formula, ...]
    diffusion: tuple[tuple[Formula, ...], ...]
    output: tuple[Formula, ...]
    unknowns: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    trackers: tuple[Tracker, ...] = ()
    extra_normals: tuple[str, ...] = ()
    # Parts of an output that must be finite too. A comparison would turn their NaN into a 0 or 1.
    checked: tuple[Formula, ...] = ()
