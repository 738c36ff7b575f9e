"""A page's forecast in words, and the chart of the three parts of its error."""

from collections.abc import Callable, Mapping

import streamlit as st

from mlsa.charts.forecasts import parts_data, parts_layout
from mlsa.studies import wording
from mlsa.studies.forecast import Forecast, curves_of, doubt_note
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.display import panels
from mlsa.ui.display.overlays import page_forecasts
from mlsa.ui.display.results import has_ended

PARTS_TITLE = "The three parts of the error"
_BADGES = {
    "matches": ":green-badge[:material/check: matches its forecast]",
    "departs": ":red-badge[:material/close: departs from its forecast]",
    "unclear": ":orange-badge[:material/help: unclear against its forecast]",
}
_HELP = (
    "A forecast is worked out from the problem, the settings and a small survey with a seed of its"
    " own. It never reads the run. It is not a theorem, and it is not a measurement."
)
_PARTS = """\
- **Start**: the part of the first guess's error that the steps have not yet forgotten.
- **Bias**: how far the runs are off on average, wherever they start. It comes from coarse time
  steps or wide differences, or from a curved function.
- **Noise**: how far the runs scatter around their average.

On these axes the whole error follows whichever part is the largest. A part below a thousandth of
the error is not drawn."""


def show_summary(studies: Mapping[str, Study]) -> None:
    """Whether the runs match their forecasts, what the forecast says, and what a verdict needs."""
    page = page_forecasts()
    with st.container(key="forecast", gap="xxsmall"):
        if not page.shown:
            return
        if page.main is None:
            st.markdown(":material/hourglass_top: **Forecast:** working it out.", help=_HELP)
        elif (forecast := page.main.forecast) is None:
            st.text(page.main.reason, width="stretch")
        else:
            badges = _badges(studies) if page.fresh else ""
            st.markdown(f"**Forecast:** {_summary(forecast)} {badges}", help=_HELP)
            if not forecast.trusted:
                st.markdown(f":orange[:material/warning: {doubt_note(forecast)}]")
            if page.offer:
                _show_offer(forecast, *page.offer)


def show_parts() -> None:
    page = page_forecasts()
    with st.container(key="parts", gap="xxsmall"):
        if not (page.main and (forecast := page.main.forecast)):
            return
        chart, words = st.columns([3, 2], vertical_alignment="center")
        with chart:
            st.markdown(f"**{PARTS_TITLE}**, as forecast")
            axis = curves_of(forecast).design.plan.axis
            panels.show_chart(
                parts_data(forecast), PARTS_TITLE, parts_layout, axis, height=270, wide=True
            )
        with words:
            st.markdown(_PARTS)
            if curves_of(forecast).design.plan.reference is None:
                st.markdown("Without a reference value, a study measures the noise alone.")


def _summary(forecast: Forecast) -> str:
    curves, slope = curves_of(forecast), forecast.slopes["error"]
    text = f"a last error of {curves.columns['error'][-1]:.2g}"
    if slope is not None:
        text += f", and a slope of **{wording.signed(slope).replace('-', '−')}**"
    return f"{text}. {curves.ruling_parts()}"


def _badges(studies: Mapping[str, Study]) -> str:
    overlays, badges = page_forecasts().overlays, []
    for label, study in studies.items():
        made = label in overlays and overlays[label].own  # so that reading it takes no time
        if made and has_ended(study) and (found := analysis_of(study).agreement):
            badges.append(_BADGES[found.match] + f" ({label})" * (len(studies) > 1))
    return " ".join(badges)


def _show_offer(forecast: Forecast, current: int, change: Callable[[int], None]) -> None:
    needed, words = curves_of(forecast).verdict_needs
    with st.container(horizontal=True, vertical_alignment="center"):
        if words:
            st.markdown(words, width="content")
        if needed and needed != current:
            effect = "enough for a verdict" if needed > current else "which is quicker"
            if st.button(
                f"Use {needed:,} replications", help=f"In place of {current:,}: {effect}."
            ):
                change(needed)
                st.rerun()
