"""Coupled levels of a stochastic differential equation that is given by formulas."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.kernels.blocks import DRAW
from mlsa.kernels.cache import compiled, generated_module
from mlsa.kernels.normals import prepare_normals
from mlsa.samplers.levels import LevelSampler


@dataclass(frozen=True, kw_only=True)
class SdeModel:
    """Formulas in `t`, the states, unknowns and parameters. `output` is read at the end."""

    states: tuple[str, ...]
    initial: tuple[str, ...]
    drift: tuple[str, ...]
    diffusion: tuple[tuple[str, ...], ...]
    output: tuple[str, ...]
    unknowns: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SdeSampler(LevelSampler):
    """Level l takes coarsest_cost · refinement^l equal steps. Its cost is that number."""

    model: SdeModel
    scheme: str
    horizon: float
    values: Mapping[str, float]

    @property
    def identity(self) -> tuple[SdeModel, str]:
        return self.model, self.scheme

    def parameters(self) -> np.ndarray:
        grid = [self.refinement, self.coarsest_cost, self.horizon]
        return np.array(grid + [self.values[name] for name in self.model.parameters], float)

    def kernel(self) -> Any:
        return _compile(self.model, self.scheme)


@functools.cache
def _compile(model: SdeModel, scheme: str) -> Any:
    def write_source() -> str:
        # Imported here because SymPy is slow to load, and a warm cache never needs it.
        from mlsa.samplers.sde_source import kernel_source

        return kernel_source(model, scheme)

    prepare_normals()
    return compiled(generated_module(repr((model, scheme)), write_source).draw, DRAW)
