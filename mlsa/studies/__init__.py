"""Replications of a method, their scheduling, and the statistics and verdicts drawn from them."""
