"""The style sheet, and projector mode."""

import streamlit as st

from mlsa.ui.runs import current_tab

# Streamlit's own top margin would push the verdicts off a projector's screen.
_STYLE = """
[data-testid=stMainBlockContainer] {padding: 3.75rem clamp(1rem, 3vw, 2rem) 3rem}
[data-testid=stSidebarHeader] {height: 2rem; margin: 0.5rem 0 0}
[data-testid=stMain] .katex {font-size: 1.1em}
[data-testid=stMain] .katex-display {overflow: auto hidden; padding: 0.2em 0}
[data-testid=stCaptionContainer] {opacity: 0.8}
[data-testid=stLayoutWrapper]:has(> .st-key-hidden) {display: none}
.st-key-lessons a p {font-size: 1.15rem; line-height: 1.6; white-space: normal}
.st-key-reading [data-testid=stRadio] p {font-size: 1rem}
@media (width <= 640px) {[data-testid=stLayoutWrapper]:has(> .st-key-judgement) {display: none}}
@media (width > 640px) {
  [data-testid=stLayoutWrapper]:has(> .st-key-judgement-stacked) {display: none}}
/* A lesson's buttons show their help over its controls. Run's would stay there after the click. */
body:has(.st-key-lesson-buttons) [role=tooltip] * {pointer-events: none}
body:has(.st-key-figure):has(.st-key-lesson-buttons [kind=primary]:hover) [role=tooltip] {
  display: none}
.st-key-notes [data-testid=stText] {
  background: #1c83e11a; border-radius: 0.5rem; padding: 0.75rem 1rem; width: 100%}
"""
_PROJECTOR = """
[data-testid=stMain] :is([data-testid=stMarkdown], [data-testid=stText], .stRadio)
  :is(p, li, td, th, span[class^=st-]) {font-size: 1.2rem}
[data-testid=stMain] .st-key-status [data-testid=stMarkdown] p {font-size: 1rem}
[data-testid=stMain] .st-key-verdict [data-testid=stMarkdown] p {font-size: 1.4rem}
[data-testid=stMain] .stMarkdownBadge {font-size: inherit !important}
.vega-embed :is(.role-axis-label, .role-axis-title, .role-legend-label) text {fill: currentColor}
"""


def projecting() -> bool:
    return current_tab.memory().get("projector", False)


def apply_style() -> None:
    st.html(f"<style>{_STYLE}{_PROJECTOR * projecting()}</style>")


def show_switch() -> None:
    hint = "Large text, thick lines, and one chart at a time with its verdict."
    st.toggle("Projector", help=hint, **current_tab.remembered("projector", False))
