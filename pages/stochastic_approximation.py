from mlsa.ui.live import experiment_page
from mlsa.ui.topics import APPROXIMATION

experiment_page(APPROXIMATION)
