"""Coupled levels of a stochastic differential equation that is given by formulas."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.samplers.formulas.tree import Node
from mlsa.samplers.levels import CostUnit, LevelSampler, Picture, generated_kernel
from mlsa.samplers.schemes import SCHEMES

Formula = str | Node


@dataclass(frozen=True)
class Tracker:
    """A running value of a path, such as its minimum, that `update` renews after each interval.

    For a state x, the update may use `x` and `x_before` (the interval's ends), `h` (its length),
    `x_scale` (the first diffusion coefficient), and `x_forecast` (Euler's mean of the step's end,
    given the noise before the interval).
    """

    name: str
    initial: Formula
    update: Formula


@dataclass(frozen=True, kw_only=True)
class SdeModel:
    """Formulas in the states, unknowns, parameters, the time `t` and the path's own step `h`.

    `output` is read at the end, and may use the trackers too. With `bridge`, for one noise only,
    the coarse path's trackers run on the fine grid and share the fine path's `extra_normals`.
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
    bridge: bool = False
    checked: tuple[Formula, ...] = ()  # parts of an output that must be finite, since it hides them


@dataclass(frozen=True, kw_only=True)
class SdeSampler(LevelSampler):
    """Level l takes coarsest_cost · refinement^l equal steps, and costs its fine paths' steps."""

    model: SdeModel
    scheme: str
    horizon: float
    values: Mapping[str, float]
    coarse_scheme: str = ""  # where it differs from the fine path's
    label: str = ""  # of the first state, where the model has renamed it

    @property
    def identity(self) -> tuple[SdeModel, str, str]:
        return self.model, self.scheme, self.coarse_scheme or self.scheme

    @property
    def coarsest_width(self) -> float:
        return self.horizon / self.coarsest_cost

    def members(self, coupled: bool) -> tuple[int, int]:
        return 2 if coupled and SCHEMES[self.scheme].antithetic else 1, int(coupled)

    def cost_factor(self, coupled: bool, unit: CostUnit = "steps") -> float:
        model, fine, coarse = self.identity
        paths = self.members(coupled)[0]
        if unit == "steps":
            return paths
        size = len(model.states), len(model.diffusion[0])
        coarse_part = SCHEMES[coarse].evaluations(*size) / self.refinement if coupled else 0
        return paths * SCHEMES[fine].evaluations(*size) + coarse_part

    def parameters(self) -> np.ndarray:
        grid = [self.refinement, self.coarsest_cost, self.horizon]
        return np.array(grid + [self.values[name] for name in self.model.parameters], float)

    def picture(self, level: int, unknowns: np.ndarray, seed: int) -> Picture:
        # Named and not imported, like the kernel's writer, which it shares.
        paths = importlib.import_module("mlsa.samplers.sde_paths")
        return paths.coupled_paths(self, level, unknowns, seed)

    def kernel(self, per_path: bool = False) -> Any:
        apart = self.apart and SCHEMES[self.scheme].antithetic
        return generated_kernel("mlsa.samplers.sde_source", (*self.identity, per_path, apart))
