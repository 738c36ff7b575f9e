"""Dippon and Renz, "Weighted means in stochastic approximation of minima"."""
