"""Multilevel estimates of a mean to a tolerance.

A `Recipe` is an estimator on a problem. An `Estimation` draws the samples of one estimate, and an
`Allocation` tells it how many.
"""

from mlsa.algorithms.means.allocations import (
    AdaptiveAllocation,
    Allocation,
    APrioriAllocation,
    EstimatorSurvey,
    GetSurvey,
    SurveyHandle,
    shared_survey,
)
from mlsa.algorithms.means.bias import Correction, least_bias, remaining_bias
from mlsa.algorithms.means.counts import Counts, Term, level_for, optimal_counts
from mlsa.algorithms.means.estimators import FIRST_FINEST, E, Estimate, Estimation, Steps
from mlsa.algorithms.means.points import POINTS, PointsName, RandomPoints, points_for
from mlsa.algorithms.means.recipe import (
    AcceleratedEstimator,
    ExtrapolatedEstimator,
    LowerBounds,
    MultilevelEstimator,
    Recipe,
    SingleLevelEstimator,
)

__all__ = [
    "FIRST_FINEST",
    "POINTS",
    "APrioriAllocation",
    "AcceleratedEstimator",
    "AdaptiveAllocation",
    "Allocation",
    "Correction",
    "Counts",
    "E",
    "Estimate",
    "Estimation",
    "EstimatorSurvey",
    "ExtrapolatedEstimator",
    "GetSurvey",
    "LowerBounds",
    "MultilevelEstimator",
    "PointsName",
    "RandomPoints",
    "Recipe",
    "SingleLevelEstimator",
    "Steps",
    "SurveyHandle",
    "Term",
    "least_bias",
    "level_for",
    "optimal_counts",
    "points_for",
    "remaining_bias",
    "shared_survey",
]
