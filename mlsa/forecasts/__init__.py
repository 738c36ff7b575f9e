"""Forecasts of a study's table, from the problem, the settings and a survey with its own seed.

`steps` forecasts the recursions, and `tolerances` the methods that are asked for an accuracy.
"""

from mlsa.forecasts.outlook import (
    PARTS,
    ForecastRequest,
    NoForecast,
    OnlyOnRequest,
    Outlook,
    influences,
    power_mean,
)
from mlsa.forecasts.plans import outlook_for, prepare_forecast

__all__ = [
    "PARTS",
    "ForecastRequest",
    "NoForecast",
    "OnlyOnRequest",
    "Outlook",
    "influences",
    "outlook_for",
    "power_mean",
    "prepare_forecast",
]
