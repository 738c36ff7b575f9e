"""What each experiment page offers, runs and shows. `screens.experiment` lays the page out."""

from mlsa.ui.controls.topic import Topic
from mlsa.ui.topics.approximation import Approximation
from mlsa.ui.topics.asymptotic_constants import AsymptoticConstants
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
DESCENT_VIEWS = (DESCENT, AsymptoticConstants())
TOPICS = (APPROXIMATION, LEVELS, ESTIMATORS, SAMPLE_AVERAGE, DESCENT)


def topic_of(method: str) -> Topic:
    return next(topic for topic in TOPICS if method in topic.methods)


def view_of(topic: Topic, name: object) -> Topic:
    """Another view of the same page, or the topic itself if there is none by that name."""
    views = (*APPROXIMATION_VIEWS, *DESCENT_VIEWS)
    return next((view for view in views if (view.path, view.view) == (topic.path, name)), topic)
