"""The built-in problems."""

from mlsa.problems.base import Problem
from mlsa.problems.bowls import SkewedQuartic, SmoothBowl
from mlsa.problems.custom.function_problem import FunctionProblem
from mlsa.problems.custom.noisy_function import NoisyFunction
from mlsa.problems.custom.objective import CustomObjective
from mlsa.problems.custom.sampler import CustomSampler
from mlsa.problems.custom.sde import CustomSde
from mlsa.problems.debrabant_roessler import LinearSde, NoncommutativeSde, NonlinearSde
from mlsa.problems.gbm import GbmQuantile, Newsvendor, PutCvar
from mlsa.problems.heston import Heston
from mlsa.problems.implied_volatility import ImpliedVolatility
from mlsa.problems.linear import Linear
from mlsa.problems.nested_cvar import NestedCvar
from mlsa.problems.option import Option
from mlsa.problems.portfolio import PortfolioCvar
from mlsa.problems.random_pde import RandomPde
from mlsa.problems.regression import Regression
from mlsa.settings import register

__all__ = [
    "CustomObjective",
    "CustomSampler",
    "CustomSde",
    "GbmQuantile",
    "Heston",
    "ImpliedVolatility",
    "Linear",
    "LinearSde",
    "NestedCvar",
    "Newsvendor",
    "NoisyFunction",
    "NoncommutativeSde",
    "NonlinearSde",
    "Option",
    "PortfolioCvar",
    "PutCvar",
    "RandomPde",
    "Regression",
    "SkewedQuartic",
    "SmoothBowl",
]

_BY_NAME: dict[str, type[Problem]] = register(
    ImpliedVolatility,
    Linear,
    GbmQuantile,
    Newsvendor,
    PutCvar,
    NestedCvar,
    PortfolioCvar,
    Regression,
    Option,
    Heston,
    LinearSde,
    NonlinearSde,
    NoncommutativeSde,
    RandomPde,
    SmoothBowl,
    SkewedQuartic,
    CustomSde,
    CustomObjective,
    CustomSampler,
    NoisyFunction,
)
# Those that a file can name. A file cannot hold a Python function.
PROBLEMS = {name: kind for name, kind in _BY_NAME.items() if not issubclass(kind, FunctionProblem)}


def __dir__() -> list[str]:
    """Tab completion offers the problems, and not the internal modules."""
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
