from mlsa.ui.screens.experiment import experiment_page
from mlsa.ui.topics import SAMPLE_AVERAGE

experiment_page(SAMPLE_AVERAGE)
