"""What each experiment page offers, runs and shows. `screens.experiment` lays the page out."""

from mlsa.experiments.document import Document
from mlsa.ui.controls.topic import Topic
from mlsa.ui.topics.approximation import Approximation
from mlsa.ui.topics.asymptotic_constants import AsymptoticConstants
from mlsa.ui.topics.descent import Descent
from mlsa.ui.topics.estimators import Estimators
from mlsa.ui.topics.levels import LevelDiagnostics
from mlsa.ui.topics.regime_map import RegimeMap
from mlsa.ui.topics.sample_average import SampleAverages
from mlsa.ui.topics.sweep import Sweep, SweepView

APPROXIMATION, LEVELS, ESTIMATORS = Approximation(), LevelDiagnostics(), Estimators()
APPROXIMATION_VIEWS = (APPROXIMATION, RegimeMap(), Sweep())
SAMPLE_AVERAGE, DESCENT = SampleAverages(), Descent()
DESCENT_VIEWS = (DESCENT, AsymptoticConstants())
TOPICS = (APPROXIMATION, LEVELS, ESTIMATORS, SAMPLE_AVERAGE, DESCENT)


def topic_of(method: str) -> Topic:
    return next(topic for topic in TOPICS if method in topic.methods)


def views_of(topic: Topic) -> tuple[Topic, ...]:
    """All views of the topic's page."""
    views = (*APPROXIMATION_VIEWS, *DESCENT_VIEWS)
    return tuple(view for view in views if view.path == topic.path) or (topic,)


def topic_for(document: Document) -> Topic:
    """The page and the view that show this document."""
    if document.method is None:
        return LEVELS
    topic = topic_of(document.method.name)
    sweeping = (view for view in views_of(topic) if isinstance(view, SweepView))
    return next(sweeping, topic) if document.comparison.sweep else topic
