"""Minimise the mean of one fixed sample."""
