"""A laboratory for multilevel Monte Carlo and stochastic approximation.

The public interface is the names in `mlsa.__all__` and `mlsa.problems.__all__`. Every other module
is internal.
"""

from mlsa import problems
from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment
from mlsa.experiments.files import load
from mlsa.methods import (
    CoupledLevels,
    KieferWolfowitz,
    MonteCarlo,
    MultilevelMonteCarlo,
    OptimalityGap,
    PolyakRuppert,
    RobbinsMonro,
    SampleAverage,
)
from mlsa.studies.api import Interrupted, levels, snapshots, study
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import Study

__version__ = "0.1.0"

__all__ = [
    "CoupledLevels",
    "Experiment",
    "InputError",
    "Interrupted",
    "KieferWolfowitz",
    "Levels",
    "MonteCarlo",
    "MultilevelMonteCarlo",
    "OptimalityGap",
    "PolyakRuppert",
    "RobbinsMonro",
    "SampleAverage",
    "Study",
    "levels",
    "load",
    "problems",
    "snapshots",
    "study",
]
