"""The built-in problems."""

from mlsa.problems.base import Problem
from mlsa.problems.implied_volatility import ImpliedVolatility

__all__ = ["ImpliedVolatility"]

PROBLEMS: dict[str, type[Problem]] = {problem.name: problem for problem in (ImpliedVolatility,)}
