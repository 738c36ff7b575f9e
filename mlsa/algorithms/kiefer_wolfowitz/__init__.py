"""Oracles for a minimum, which estimate its gradient from differences of noisy values.

Equation and theorem numbers in this package refer to Dippon and Renz, "Weighted means in
stochastic approximation of minima".
"""

from mlsa.algorithms.kiefer_wolfowitz.gradients import AxisGradient, SphereGradient
from mlsa.algorithms.kiefer_wolfowitz.oracle import GradientOracle
from mlsa.algorithms.kiefer_wolfowitz.setup import DescentSetup

__all__ = ["AxisGradient", "DescentSetup", "GradientOracle", "SphereGradient"]
