"""A laboratory for multilevel Monte Carlo and stochastic approximation.

The public interface is the names in `mlsa.__all__` and `mlsa.problems.__all__`. Every other module
is internal.
"""

from mlsa import start_up

# isort: split
from mlsa import problems
from mlsa.algorithms.rules.step_rule import StepRule
from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment
from mlsa.experiments.files import load
from mlsa.experiments.judging import judge
from mlsa.experiments.saved import load_study, save_study
from mlsa.experiments.sweeping import sweep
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
from mlsa.studies.api import Interrupted, forecast, levels, snapshots, study
from mlsa.studies.compared import ComparedStudies, compare
from mlsa.studies.forecast import Forecast
from mlsa.studies.functions import find_root, minimize
from mlsa.studies.judgement import Judgement
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import Study
from mlsa.studies.solution import Solution, solve

__version__ = "0.1.0"

__all__ = [
    "ComparedStudies",
    "CoupledLevels",
    "Experiment",
    "Forecast",
    "InputError",
    "Interrupted",
    "Judgement",
    "KieferWolfowitz",
    "Levels",
    "MonteCarlo",
    "MultilevelMonteCarlo",
    "OptimalityGap",
    "PolyakRuppert",
    "RobbinsMonro",
    "SampleAverage",
    "Solution",
    "StepRule",
    "Study",
    "compare",
    "find_root",
    "forecast",
    "judge",
    "levels",
    "load",
    "load_study",
    "minimize",
    "problems",
    "save_study",
    "snapshots",
    "solve",
    "study",
    "sweep",
]


def __dir__() -> list[str]:
    """Tab completion offers the public names, and not the internal modules."""
    return [*__all__, *(name for name in globals() if name.startswith("__"))]


start_up.imported()
