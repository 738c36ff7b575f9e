from mlsa.ui.live import experiment_page
from mlsa.ui.topics import LEVELS

experiment_page(LEVELS)
