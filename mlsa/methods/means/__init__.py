"""Monte Carlo and multilevel Monte Carlo for a mean, to a tolerance.

Theorem numbers in this package refer to Debrabant and Rößler, "On the acceleration of the
multi-level Monte Carlo method".
"""
