from mlsa.ui.live import experiment_page
from mlsa.ui.topics import SAMPLE_AVERAGE

experiment_page(SAMPLE_AVERAGE)
