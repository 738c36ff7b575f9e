"""What each experiment page offers, runs and shows. The live view does the rest."""

from mlsa.ui.topics.approximation import Approximation
from mlsa.ui.topics.estimators import Estimators
from mlsa.ui.topics.levels import LevelDiagnostics

APPROXIMATION, LEVELS, ESTIMATORS = Approximation(), LevelDiagnostics(), Estimators()
TOPICS = (APPROXIMATION, LEVELS, ESTIMATORS)
