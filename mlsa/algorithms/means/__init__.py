"""Multilevel estimates of a mean to a tolerance."""
