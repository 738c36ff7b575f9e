"""A page's forecast in words, and the chart of the three parts of its error."""

from collections.abc import Callable, Mapping

import streamlit as st

from mlsa.charts.forecasts import has_start, parts_data, parts_layout
from mlsa.experiments.names import capitalised
from mlsa.studies import wording
from mlsa.studies.forecast import Forecast, curves_of, doubt_note
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.display import panels
from mlsa.ui.display.overlays import page_forecasts
from mlsa.ui.display.plain_words import escaped, plain
from mlsa.ui.display.results import has_ended

PARTS_TITLE = "The three parts of the error"
_BADGES = {
    "matches": ":green-badge[:material/check: matches]",
    "departs": ":red-badge[:material/close: departs]",
    "unclear": ":orange-badge[:material/help: unclear]",
}
_HELP = (
    "A forecast is worked out from the problem, the settings and a small survey with a seed of its"
    " own. It never reads the run. It is not a theorem, and it is not a measurement."
)
_START = "- **Start**: the part of the first guess's error that the steps have not yet forgotten.\n"
_OTHER_PARTS = """\
- **Bias**: how far the runs are off on average, wherever they start. Coarse time steps cause it,
  and so do wide differences, a curved function or the domain's edge.
- **Noise**: how far the runs scatter around their average.

On these axes the whole error follows whichever part is the largest. A part below 1% of the error
is not drawn."""


def show_summary(studies: Mapping[str, Study]) -> None:
    """Whether the runs match their forecasts, what the forecast says, and what a verdict needs."""
    page = page_forecasts()
    with st.container(key="forecast", gap="xxsmall"):
        if not page.shown:
            return
        for label, study in studies.items():
            _show_agreement(label, study, named=len(studies) > 1)
        if page.main is None:
            st.markdown(":material/hourglass_top: **Forecast:** working it out.", help=_HELP)
        elif (forecast := page.main.forecast) is None:
            st.text(plain(page.main.reason), width="stretch")
        else:
            st.markdown(f"**Forecast:** {_summary(forecast)}", help=_HELP)
            if not forecast.trusted:
                st.markdown(f":orange[:material/warning: {escaped(plain(doubt_note(forecast)))}]")
            if page.offer:
                _show_offer(forecast, *page.offer)


def show_parts() -> None:
    page = page_forecasts()
    with st.container(key="parts", gap="xxsmall"):
        if not (page.main and (forecast := page.main.forecast)):
            st.caption("The parts come from the forecast, and these settings have none so far.")
            return
        chart, words = st.columns([3, 2], vertical_alignment="center")
        with chart:
            st.markdown("As forecast:")
            axis = curves_of(forecast).design.plan.axis
            panels.show_chart(
                parts_data(forecast),
                PARTS_TITLE,
                parts_layout,
                axis,
                has_start(forecast),
                height=270,
                wide=True,
            )
        with words:
            st.markdown(_START * has_start(forecast) + _OTHER_PARTS)
            if curves_of(forecast).design.plan.reference is None:
                st.markdown("Without a reference value, a study measures the noise alone.")


def _summary(forecast: Forecast) -> str:
    curves, slope = curves_of(forecast), forecast.slopes["error"]
    axis, last = curves.design.plan.axis, curves.outlook.points[-1]
    symbol = "n" if axis == "n" else "ε"
    text = f"an error of {curves.columns['error'][-1]:.2g} at {symbol} = {last:,.12g}"
    if slope is not None:
        text += f", and an error slope of **{wording.signed(slope).replace('-', '−')}**"
    return f"{text}. {plain(curves.ruling_parts())}"


def _show_agreement(label: str, study: Study, named: bool) -> None:
    overlay = page_forecasts().overlays.get(label)
    # Once the forecast is made, the comparison takes no time.
    if overlay and overlay.own and has_ended(study) and (found := analysis_of(study).agreement):
        st.markdown(
            f"{_BADGES[found.match]} {f'**{capitalised(label)}.** ' * named}{plain(found.words)}"
        )


def _show_offer(forecast: Forecast, current: int, change: Callable[[int], None]) -> None:
    needed, words = curves_of(forecast).verdict_needs
    with st.container(horizontal=True, vertical_alignment="center"):
        if words:
            st.markdown(f"{plain(words)} You have {current:,}.", width="content")
        if needed and needed != current:
            effect = "enough for a verdict" if needed > current else "which is quicker"
            if st.button(
                f"Use {needed:,} replications", help=f"In place of {current:,}: {effect}."
            ):
                change(needed)
                st.rerun()
