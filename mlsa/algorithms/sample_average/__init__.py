"""Minimise the mean of one fixed sample."""

from mlsa.algorithms.sample_average.allocations import Algorithm1, Algorithm2, TheoreticalAllocation
from mlsa.algorithms.sample_average.estimators import GapEstimation, Minimisation
from mlsa.algorithms.sample_average.sample import OverMemory, Sample, SampleRecipe
from mlsa.algorithms.sample_average.searched import ReplayedSample, StoredSample
from mlsa.algorithms.sample_average.tail import TailSample

__all__ = [
    "Algorithm1",
    "Algorithm2",
    "GapEstimation",
    "Minimisation",
    "OverMemory",
    "ReplayedSample",
    "Sample",
    "SampleRecipe",
    "StoredSample",
    "TailSample",
    "TheoreticalAllocation",
]
