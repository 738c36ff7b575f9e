"""What each experiment page offers, runs and shows. The live view does the rest."""

from mlsa.ui.topics.approximation import Approximation
from mlsa.ui.topics.constants import Constants
from mlsa.ui.topics.descent import Descent
from mlsa.ui.topics.estimators import Estimators
from mlsa.ui.topics.levels import LevelDiagnostics
from mlsa.ui.topics.pinned import PinnedRuns
from mlsa.ui.topics.regime_map import RegimeMap
from mlsa.ui.topics.sample_average import SampleAverages
from mlsa.ui.topics.sweep import Sweep

APPROXIMATION, LEVELS, ESTIMATORS = Approximation(), LevelDiagnostics(), Estimators()
APPROXIMATION_VIEWS = (APPROXIMATION, PinnedRuns(), RegimeMap(), Sweep())
SAMPLE_AVERAGE, DESCENT = SampleAverages(), Descent()
DESCENT_VIEWS = (DESCENT, Constants())
TOPICS = (APPROXIMATION, LEVELS, ESTIMATORS, SAMPLE_AVERAGE, DESCENT)
