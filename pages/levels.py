from mlsa.ui.screens.experiment import experiment_page
from mlsa.ui.topics import LEVELS

experiment_page(LEVELS)
