from mlsa.ui.live import experiment_page
from mlsa.ui.topics import ESTIMATORS

experiment_page(ESTIMATORS)
