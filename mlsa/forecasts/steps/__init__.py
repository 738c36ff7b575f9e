"""Forecasts of a recursion: an ensemble of imagined runs follows a cheap model of its oracle.

Linearising at the root would be simpler, but it is wrong by a factor of 2 to 4 in the first steps,
and for good where a small gain never forgets them.
"""

from mlsa.forecasts.steps.curves import forecast_steps
from mlsa.forecasts.steps.descent import DescentModel
from mlsa.forecasts.steps.roots import RootModel

__all__ = ["DescentModel", "RootModel", "forecast_steps"]
