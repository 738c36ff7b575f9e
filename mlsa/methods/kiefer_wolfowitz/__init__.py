"""Minima from noisy values alone (Dippon and Renz): difference quotients and weighted means."""
