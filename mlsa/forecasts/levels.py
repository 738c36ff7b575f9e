"""A forecast of what level diagnostics will measure."""

import numpy as np

from mlsa.forecasts.outlook import ForecastRequest
from mlsa.forecasts.tolerances.laws import laws_of
from mlsa.problems.base import Problem
from mlsa.survey import Quantity
from mlsa.theory.prediction import POINTWISE


def level_outlook(
    problem: Problem, quantity: Quantity, finest: int, allowance: float
) -> dict[str, np.ndarray]:
    """The `mean` and the `variance` of the difference on each `level` from 1 to `finest`.

    Raises NoForecast if the survey cannot be made within the `allowance`.
    """
    request = ForecastRequest(POINTWISE, None, np.zeros(0, bool), allowance, explicit=False)
    laws = laws_of(problem, quantity, request)
    return {
        "level": np.arange(1, finest + 1),
        "mean": np.diff([laws.bias(level) for level in range(finest + 1)]),
        "variance": np.array([laws.variance(level, True) for level in range(1, finest + 1)]),
    }
