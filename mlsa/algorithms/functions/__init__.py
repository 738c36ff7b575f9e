"""Minima and roots of a plain noisy Python function, from one run that needs no tuning.

The function is slow beside compiled code, so these methods run in NumPy, on batches of points.
Each has a search, which learns the scales and travels, and then an averaging phase, which gives the
answer and its interval. Both yield the best point so far after each of their steps.
"""
