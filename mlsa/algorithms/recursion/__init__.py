"""Stochastic approximation, from four parts that one driver runs.

In each step an *oracle* estimates the direction toward the root, a *step rule* moves the iterate,
a *constraint* keeps it in its domain, and an *average* turns the iterates into the estimate. The
oracles are in `roots` and `kiefer_wolfowitz`, and the step rules in `rules`.
"""
