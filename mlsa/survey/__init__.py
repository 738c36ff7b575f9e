"""The level survey: a first look at a sampler's levels, and at what could make them mislead.

`solve`, studies and `mlsa levels` all read a `LevelSurvey`, and so warn of the same things.
"""

from mlsa.survey.draws import Draws, Mean, OverBudget, Quantity, Transform
from mlsa.survey.importance import learn_tilt, tilt_note
from mlsa.survey.level import Level, Moments
from mlsa.survey.levels import FEWEST_LEVELS, LevelSurvey
from mlsa.survey.off_grid import compare_off_grid, prime_steps
from mlsa.survey.rates import estimated_rates, fitted_rates
from mlsa.survey.search import Search, search_noise, search_steps
from mlsa.survey.surveyor import (
    DEEPEST,
    FEWEST_SAMPLES,
    FINEST_SEARCH,
    QUICK_WORK,
    THOROUGH_WORK,
    Extent,
    examine_tail,
    survey_levels,
)
from mlsa.survey.tails import Tail

__all__ = [
    "DEEPEST",
    "FEWEST_LEVELS",
    "FEWEST_SAMPLES",
    "FINEST_SEARCH",
    "QUICK_WORK",
    "THOROUGH_WORK",
    "Draws",
    "Extent",
    "Level",
    "LevelSurvey",
    "Mean",
    "Moments",
    "OverBudget",
    "Quantity",
    "Search",
    "Tail",
    "Transform",
    "compare_off_grid",
    "estimated_rates",
    "examine_tail",
    "fitted_rates",
    "learn_tilt",
    "prime_steps",
    "search_noise",
    "search_steps",
    "survey_levels",
    "tilt_note",
]
