from mlsa.ui.screens.experiment import experiment_page
from mlsa.ui.topics import APPROXIMATION_VIEWS

experiment_page(*APPROXIMATION_VIEWS)
