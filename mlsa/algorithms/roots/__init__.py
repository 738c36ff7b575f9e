"""Oracles for the root of an expectation, which estimate it from a hierarchy of levels.

Equation and theorem numbers in this package refer to Dereich and Müller-Gronbach (2019), "General
multilevel adaptations for stochastic approximation algorithms of Robbins-Monro and Polyak-Ruppert
type". That paper counts levels from 1, and its β is half of `variance_rate`.
"""

from mlsa.algorithms.roots.one_sample import LANE_OVERHEAD, LaneSamples, OnOneSide
from mlsa.algorithms.roots.schedule import (
    FixedSchedule,
    Multilevel,
    Randomised,
    Schedule,
    SingleLevel,
    affordable_steps,
    predicted_cost,
)
from mlsa.algorithms.roots.setup import RootSetup, bias_rate_of, recursion_of

__all__ = [
    "LANE_OVERHEAD",
    "FixedSchedule",
    "LaneSamples",
    "Multilevel",
    "OnOneSide",
    "Randomised",
    "RootSetup",
    "Schedule",
    "SingleLevel",
    "affordable_steps",
    "bias_rate_of",
    "predicted_cost",
    "recursion_of",
]
