from mlsa.ui.screens.experiment import experiment_page
from mlsa.ui.topics import DESCENT_VIEWS

experiment_page(*DESCENT_VIEWS)
