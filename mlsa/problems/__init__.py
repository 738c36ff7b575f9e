"""The built-in problems."""

from mlsa.problems.base import Problem
from mlsa.problems.bowls import SkewedQuartic, SmoothBowl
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
from mlsa.problems.random_pde import RandomPde
from mlsa.problems.regression import Regression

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
    "NoncommutativeSde",
    "NonlinearSde",
    "Option",
    "PutCvar",
    "RandomPde",
    "Regression",
    "SkewedQuartic",
    "SmoothBowl",
]

_KINDS: tuple[type[Problem], ...] = (
    ImpliedVolatility,
    Linear,
    GbmQuantile,
    Newsvendor,
    PutCvar,
    NestedCvar,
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
)
PROBLEMS = {kind.name: kind for kind in _KINDS}
