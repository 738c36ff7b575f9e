"""What every sampler of a hierarchy of levels offers."""

import functools
import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from mlsa.kernels.blocks import DRAW, LARGEST_SAMPLE_COST, Piece
from mlsa.kernels.cache import compiled, compiles_only_loops, generated_module, kernel
from mlsa.kernels.elementary import prepare_calls_in
from mlsa.kernels.normals import prepare_normals

CostUnit = Literal["steps", "evaluations"]


@dataclass(frozen=True)
class LevelRates:
    """Powers of the step h: bias h^α, variance of a level difference h^β, cost h^-γ."""

    bias_rate: float
    variance_rate: float
    cost_rate: float = 1.0


EXACT_RATES = LevelRates(1, 2)  # without a bias or a level difference, any rates are bounds


@dataclass(frozen=True)
class Picture:
    """One coupled sample as curves: each is a row of abscissae over a row of values."""

    fine: np.ndarray
    coarse: np.ndarray
    x_title: str
    y_title: str


@dataclass(frozen=True, kw_only=True)
class LevelSampler(ABC):
    """Level l = 0, 1, ... approximates the model with step h0 / refinement^l."""

    splits: ClassVar[bool] = True  # other threads may draw parts of one replication
    users_code: ClassVar[bool] = False  # then its coupling may be wrong, and its time is unknown
    rates: LevelRates
    refinement: int
    coarsest_cost: float
    outputs: int
    exact: bool = False  # level 0 has no bias, so no other is needed
    apart: bool = (
        False  # each antithetic value gets rows of its own, where otherwise they are averaged
    )

    @property
    @abstractmethod
    def identity(self) -> Hashable:
        """Equal for samplers that share compiled code."""

    @abstractmethod
    def parameters(self) -> np.ndarray:
        """The numbers that the kernel reads at run time, so that changing one compiles nothing."""

    @abstractmethod
    def kernel(self, per_path: bool = False) -> Any:
        """The compiled `draw` function of `mlsa.kernels.blocks`. The first call may compile.

        Only with `per_path` must it take a column of unknowns for each sample.
        """

    def fill(
        self,
        level: int,
        coupled: bool,
        count: int,
        unknowns: np.ndarray,
        piece: Piece,
        fine: np.ndarray,
        coarse: np.ndarray,
    ) -> int:
        """Call `draw` for one piece, from Python."""
        draw = self.kernel()
        return draw(level, coupled, count, unknowns, self.parameters(), piece, fine, coarse)

    def picture(self, level: int, unknowns: np.ndarray, seed: int) -> Picture | None:
        """A sample of a level ≥ 1 to look at, where the model has a path."""
        return None

    @property
    def noiseless(self) -> bool:
        """Whether it is known that nothing in the model is random."""
        return False

    @property
    def discontinuous(self) -> bool:
        """Whether an output is known to compare or to round, so that its value can leap."""
        return False

    @property
    def without_sobol(self) -> str:
        """Why it cannot take its noise from Sobol points; empty if it can."""
        return "a Python function draws its own random numbers" * self.users_code

    @property
    def failed(self) -> bool:
        """Whether a user's code has raised an exception."""
        return False

    def seconds_for(self, cost: float, calls: int) -> float:
        """How long a user's own function would take for this, from its calls so far; else 0."""
        return 0.0

    def members(self, coupled: bool) -> tuple[int, int]:
        """How many antithetic values make up one fine sample, and one coarse sample."""
        return 1, int(coupled)

    def starting_at(self, width: float) -> Self:
        """The same model, with a level 0 whose step is at most `width`."""
        size = self.coarsest_cost * self.coarsest_width / width
        return replace(self, coarsest_cost=max(math.ceil(size * (1 - 1e-12)), 1))

    @property
    def coarsest_width(self) -> float:
        """The step h0 of level 0."""
        return 1 / self.coarsest_cost

    def cost_factor(self, coupled: bool, unit: CostUnit = "steps") -> float:
        """What a sample costs, per step, cell or inner sample of its level."""
        return 1.0

    def size(self, level: Any) -> Any:
        """The steps, cells or inner samples of a level, or of each of an array of them."""
        return self.coarsest_cost * float(self.refinement) ** (self.rates.cost_rate * level)

    @functools.cached_property
    def level_sizes(self) -> np.ndarray:
        """`size` for every level that can be drawn. Nobody may change it."""
        return self.size(np.arange(self.finest_level + 1))

    def cost(self, level: int, coupled: bool, unit: CostUnit = "steps") -> float:
        """The counted cost of one sample."""
        return self.size(level) * self.cost_factor(coupled, unit)

    def width(self, level: int) -> float:
        return self.coarsest_width / self.refinement**level

    @property
    def one_level(self) -> bool:
        """Whether level 0 is exact, and no other can be drawn."""
        return self.exact and self.finest_level == 0

    @property
    def finest_level(self) -> int:
        """The last level whose single samples are short enough to run."""
        growth = self.rates.cost_rate * math.log2(self.refinement)
        return int(math.log2(LARGEST_SAMPLE_COST / self.coarsest_cost) / growth)


@functools.cache
def generated_kernel(writer: str, identity: tuple[Any, ...]) -> Any:
    """The compiled `draw` that the module `writer` writes for this identity.

    The writer is named and not imported: it loads SymPy, which a warm cache never needs.
    """

    if compiles_only_loops():
        return kernel(lambda: None)  # it is never compiled, so its source need not be written

    def write_source() -> str:
        source = importlib.import_module(writer).kernel_source(*identity)
        prepare_calls_in(source)
        return source

    draw = compiled(generated_module(repr(identity), write_source).draw, DRAW)
    prepare_normals()  # last, since a helper process may meanwhile have compiled it
    return draw
