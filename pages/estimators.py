from mlsa.ui.screens.experiment import experiment_page
from mlsa.ui.topics import ESTIMATORS

experiment_page(ESTIMATORS)
