"""The style sheet, and projector mode."""

from pathlib import Path

import streamlit as st

from mlsa.ui.display.browser_parts import script
from mlsa.ui.runs import current_tab

SIDEBAR_WIDTH = 330
_HERE = Path(__file__).parent
_STYLE = "".join(
    (_HERE / name).read_text(encoding="utf-8") for name in ("style.css", "lessons.css")
)
_PROJECTOR = (_HERE / "projector.css").read_text(encoding="utf-8")


def projecting() -> bool:
    return current_tab.memory().get("projector", False)


def use_large_text() -> None:
    """For a page that is always projected. Call it before drawing anything."""
    if not projecting():
        current_tab.memory()["projector"] = True
        st.rerun()


def apply_style() -> None:
    st.html(f"<style>{_STYLE}{_PROJECTOR * projecting()}</style>")
    with st.container(key="hidden-script"):
        st.html(f"<script>{script('tooltips')}</script>", unsafe_allow_javascript=True)


def show_switch() -> None:
    hint = "Large text, thick lines, and one chart at a time with its verdict."
    st.toggle("Projector", help=hint, **current_tab.remembered("projector", False))
