"""The built-in problems."""

from mlsa.problems.base import Problem
from mlsa.problems.debrabant_roessler import LinearSde, NoncommutativeSde, NonlinearSde
from mlsa.problems.heston import Heston
from mlsa.problems.implied_volatility import ImpliedVolatility
from mlsa.problems.option import Option
from mlsa.problems.random_pde import RandomPde

__all__ = [
    "Heston",
    "ImpliedVolatility",
    "LinearSde",
    "NoncommutativeSde",
    "NonlinearSde",
    "Option",
    "RandomPde",
]

_KINDS: tuple[type[Problem], ...] = (
    ImpliedVolatility,
    Option,
    Heston,
    LinearSde,
    NonlinearSde,
    NoncommutativeSde,
    RandomPde,
)
PROBLEMS = {kind.name: kind for kind in _KINDS}
