"""Forecasts of methods that are asked for tolerances: their levels, counts, cost and error."""

from mlsa.forecasts.tolerances.coupled import forecast_coupled_levels
from mlsa.forecasts.tolerances.estimates import forecast_estimates

__all__ = ["forecast_coupled_levels", "forecast_estimates"]
