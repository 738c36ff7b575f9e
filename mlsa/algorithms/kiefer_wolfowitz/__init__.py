"""Oracles for a minimum, which estimate its gradient from differences of noisy values.

Equation and theorem numbers in this package refer to Dippon and Renz, "Weighted means in
stochastic approximation of minima".
"""
