"""Coupled levels of a stochastic differential equation that is given by formulas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mlsa.kernels.blocks import SOBOL_DIMENSIONS, Piece
from mlsa.samplers.formulas.tree import Node, number
from mlsa.samplers.levels import CostUnit, LevelSampler, Picture, generated_kernel
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.sde_model import JUMP_NORMAL, JUMP_UNIFORM, SdeModel
from mlsa.samplers.tilt import Tilt

_NOISE_IS_GIVEN = np.ones(1)  # a further parameter, which tells the kernel so
_NO_PIECE = Piece(np.uint64(0), 0)  # given noise needs no stream


@dataclass(frozen=True, kw_only=True)
class SdeSampler(LevelSampler):
    """Level l takes coarsest_cost · refinement^l steps, and costs its fine paths' steps.

    The steps are equal, or for a `dated` model equal between any two of its `fixed_times`.
    """

    model: SdeModel
    scheme: str
    horizon: float
    values: Mapping[str, float]
    coarse_scheme: str = ""  # the coarse path's scheme, if it differs from the fine path's
    label: str = ""  # the user's name for the first state, which the model calls s0
    tilt: Tilt | None = None  # for importance sampling
    fixed_times: tuple[float, ...] = ()  # rising, from 0 to the horizon
    is_date: tuple[bool, ...] = ()  # for each of those
    rarest_jump: float = math.inf  # about the least mean count on a path of any jump term

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached properties, since a kernel belongs to this process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def identity(self) -> tuple[SdeModel, str, str]:
        return self.model, self.scheme, self.coarse_scheme or self.scheme

    @property
    def coarsest_width(self) -> float:
        return self.horizon / self.coarsest_cost

    def members(self, coupled: bool) -> tuple[int, int]:
        return 2 if coupled and SCHEMES[self.scheme].antithetic else 1, int(coupled)

    def cost_factor(self, coupled: bool, unit: CostUnit = "steps") -> float:
        paths = self.members(coupled)[0]
        if unit == "steps":
            return paths
        model, fine, coarse = self.identity
        size = len(model.states), len(model.diffusion[0])
        coarse_part = SCHEMES[coarse].evaluations(*size) / self.refinement if coupled else 0
        return paths * SCHEMES[fine].evaluations(*size) + coarse_part

    def parameters(self) -> np.ndarray:
        return self._parameters.copy()

    @cached_property
    def _parameters(self) -> np.ndarray:
        grid = [self.refinement, self.coarsest_cost, self.horizon]
        dates = [len(self.fixed_times), *self.fixed_times, *self.is_date] * self.model.dated
        own = np.array(grid + [self.values[name] for name in self.model.parameters] + dates, float)
        return np.concatenate([own, self.tilt.table()]) if self.tilt else own

    def starting_at(self, width: float) -> Self:
        """Level 0 keeps a step for each interval between two fixed times."""
        intervals = max(len(self.fixed_times) - 1, 1)
        return super().starting_at(min(width, self.horizon / intervals))

    @property
    def diffuses(self) -> bool:
        return any(entry not in ("0", number(0)) for row in self.model.diffusion for entry in row)

    @property
    def mixes_jump_sizes(self) -> bool:
        """Whether a size switches between cases by its own random numbers. One case may be rare."""
        parts = (part for jump in self.model.jumps for size in jump.size for part in size.walk())
        return any(part.is_step and part.names & {JUMP_NORMAL, JUMP_UNIFORM} for part in parts)

    @property
    def noiseless(self) -> bool:
        return not (self.diffuses or self.model.jumps)

    @property
    def depends_on_time(self) -> bool:
        """Whether the coefficients of a user's SDE read t. Those of built-in models never do."""
        model = self.model
        formulas = [*model.drift, *(entry for row in model.diffusion for entry in row), model.stop]
        formulas += [
            *(jump.rate for jump in model.jumps),
            *(x.update for x in model.trackers if not x.on_dates),
        ]
        return any(isinstance(formula, Node) and "t" in formula.names for formula in formulas)

    @property
    def motions(self) -> int:
        """The number of Brownian motions."""
        return len(self.model.diffusion[0])

    @cached_property
    def normals_per_step(self) -> int:
        """The Brownian increments, and then the normals that the scheme and the trackers need.

        Jumps add a last one. That of the first step is the key of all the path's jumps.
        """
        signs = any(SCHEMES[scheme].signs for scheme in self.identity[1:])
        extra = len(self.model.extra_normals) + bool(self.model.jumps)
        return self.motions + signs * (self.motions - 1) + extra

    @property
    def discontinuous(self) -> bool:
        return any(
            any(part.is_step for part in x.walk()) if isinstance(x, Node) else "<" in x or ">" in x
            for x in self.model.output
        )

    @property
    def without_sobol(self) -> str:
        if (normals := self.normals_per_step - bool(self.model.jumps)) <= SOBOL_DIMENSIONS:
            return ""
        return f"one step needs {normals} normals, and a point has {SOBOL_DIMENSIONS} coordinates"

    def share_jumps(self, noise: np.ndarray, other: np.ndarray) -> None:
        """Give the paths of `other`, which may have another grid, the jumps of `noise`."""
        if self.model.jumps:
            other[0, -1] = noise[0, -1]

    def driven_by(self, noise: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """The outputs, by output and path, of paths on this noise (see `mlsa.kernels.brownian`).

        The noise sets the number of steps. No tilt is applied, and a broken path gives NaN.
        """
        return self._run_on(noise, unknowns, 0, self.outputs)

    def reach_the_horizon(self, noise: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """For a model with a stop: whether each path on this noise ends without having stopped."""
        return self._run_on(noise, unknowns, 0, self.outputs + 1)[-1] == 1

    def _run_on(self, noise: np.ndarray, unknowns: np.ndarray, level: int, rows: int) -> np.ndarray:
        """Rows beyond the outputs' are the kernel's record (see `mlsa.samplers.event_source`)."""
        plain = replace(self, tilt=None) if self.tilt else self
        paths, parameters = noise.shape[2], np.concatenate([plain.parameters(), _NOISE_IS_GIVEN])
        parameters[1] = len(noise) // self.refinement**level  # the steps on level 0
        assert parameters[1] >= len(self.fixed_times) - 1
        values, column = np.empty((rows, paths)), unknowns.reshape(-1, 1)
        values.fill(np.nan)
        normals = noise.reshape(-1, paths)
        plain.kernel()(level, False, paths, column, parameters, _NO_PIECE, values, normals)
        return values

    def _recorded_path(self, noise: np.ndarray, unknowns: np.ndarray, level: int) -> np.ndarray:
        """The times and the first state of a path with events, as the kernel itself takes it."""
        rows = self.outputs + 1 + 2 * (len(noise) + 1)
        record = self._run_on(np.ascontiguousarray(noise[..., None]), unknowns, level, rows)
        curve = record[self.outputs + 1 :].reshape(-1, 2).T
        return curve[:, np.isfinite(curve[1])]

    @property
    def state_title(self) -> str:
        """The name of the first state, which is the one that pictures show."""
        return self.label or self.model.states[0]

    def picture(self, level: int, unknowns: np.ndarray, seed: int) -> Picture:
        steps, generator = int(self.size(level)), np.random.default_rng(seed)
        if self.model.has_events:
            noise = generator.standard_normal((steps, self.normals_per_step))
            noise[:, self.motions :] *= not self.model.stop  # no unseen exits inside a step
            groups = noise.reshape(-1, self.refinement, self.normals_per_step)
            merged = groups.sum(axis=1) / math.sqrt(self.refinement)
            if self.model.jumps:
                merged[0, -1] = noise[0, -1] = generator.standard_normal()
            return Picture(
                self._recorded_path(noise, unknowns, level),
                self._recorded_path(merged, unknowns, level - 1),
                "t",
                self.state_title,
            )
        increments = generator.normal(0, math.sqrt(self.horizon / steps), (steps, self.motions))
        signs = generator.choice([-1.0, 1.0], (steps, self.motions - 1))
        summed = increments.reshape(-1, self.refinement, self.motions).sum(axis=1)
        fine = self._path(increments, signs, unknowns)
        coarse = self._path(summed, signs[:: self.refinement], unknowns)
        return Picture(fine, coarse, "t", self.state_title)

    def path_on(self, noise: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """The times and the first state of one path, whose noise is as for `driven_by`."""
        if self.model.has_events:
            return self._recorded_path(noise, unknowns, 0)
        increments = noise[:, : self.motions] * math.sqrt(self.horizon / len(noise))
        signs = np.ones((len(noise), self.motions - 1))
        if SCHEMES[self.scheme].signs:
            signs = np.sign(noise[:, self.motions : 2 * self.motions - 1])
        return self._path(increments, signs, unknowns)

    def _path(self, increments: np.ndarray, signs: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        from mlsa.samplers.sde_paths import path_along  # it loads SymPy

        numbers = {"parameters": self.parameters(), "unknowns": unknowns}
        return path_along(
            self.model, self.scheme, increments, signs, horizon=self.horizon, **numbers
        )

    def kernel(self, per_path: bool = False) -> Any:
        return self._generated(True) if per_path else self._usual_kernel

    @cached_property
    def _usual_kernel(self) -> Any:
        """Finding it compares all of the model's formulas, which is slow beside a small draw."""
        return self._generated(False)

    def _generated(self, per_path: bool) -> Any:
        apart = self.apart and SCHEMES[self.scheme].antithetic
        variant = per_path, apart, self.tilt is not None
        return generated_kernel("mlsa.samplers.sde_source", (*self.identity, *variant))
