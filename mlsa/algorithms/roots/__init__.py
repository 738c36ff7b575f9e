"""Oracles for the root of an expectation, which estimate it from a hierarchy of levels.

Equation and theorem numbers in this package refer to Dereich and Müller-Gronbach (2019), "General
multilevel adaptations for stochastic approximation algorithms of Robbins-Monro and Polyak-Ruppert
type". That paper counts levels from 1, and its β is half of `variance_rate`.
"""
