"""Compiled basics: random streams, block helpers and the compile cache."""
