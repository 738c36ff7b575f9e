"""The style sheet, and projector mode."""

from pathlib import Path

import streamlit as st

from mlsa.ui.runs import current_tab

SIDEBAR_WIDTH = 330
_HERE = Path(__file__).parent
_STYLE = (_HERE / "style.css").read_text(encoding="utf-8")
_TOOLTIPS = (_HERE / "tooltips.js").read_text(encoding="utf-8")
_PROJECTOR = """
[data-testid=stMain] :is([data-testid=stMarkdown], [data-testid=stText], .stRadio)
  :is(p, li, td, th, span[class^=st-]) {font-size: 1.2rem}
[data-testid=stMain] .st-key-status [data-testid=stMarkdown] p {font-size: 1rem}
[data-testid=stMain] .st-key-verdict [data-testid=stMarkdown] p {
  font-size: 1.4rem; line-height: 1.45}
[data-testid=stMain] .stMarkdownBadge {font-size: inherit !important}
.vega-embed :is(.role-axis-label, .role-axis-title, .role-legend-label) text {fill: currentColor}
"""


def projecting() -> bool:
    return current_tab.memory().get("projector", False)


def apply_style() -> None:
    st.html(f"<style>{_STYLE}{_PROJECTOR * projecting()}</style>")
    with st.container(key="hidden-script"):
        st.html(f"<script>{_TOOLTIPS}</script>", unsafe_allow_javascript=True)


def show_switch() -> None:
    hint = "Large text, thick lines, and one chart at a time with its verdict."
    st.toggle("Projector", help=hint, **current_tab.remembered("projector", False))
