"""Altair charts of results. They need no Streamlit.

A chart's layout holds no data, and all its data is one table. So a live page can send the layout
once, and after that only the table.
"""

from mlsa.charts.comparison import comparison_chart
from mlsa.charts.forecasts import forecast_chart
from mlsa.charts.judgements import judgement_chart
from mlsa.charts.levels import levels_chart
from mlsa.charts.slopes import study_chart

__all__ = ["comparison_chart", "forecast_chart", "judgement_chart", "levels_chart", "study_chart"]
