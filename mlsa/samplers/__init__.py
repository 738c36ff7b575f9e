"""Coupled level samplers: all that a method may know of a problem's model."""
