"""The script that Streamlit runs for every page."""

import streamlit as st

from mlsa.ui import editor, jobs
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.topics import TOPICS

st.set_page_config(layout="wide", page_icon="📉")
# Streamlit's own top margin would push the verdicts off a projector's screen.
st.html(
    "<style>[data-testid=stMainBlockContainer] {padding: 3.75rem 2rem 3rem}"
    " [data-testid=stSidebarHeader] {height: 2rem; margin: 0.5rem 0 0}"
    " [data-testid=stMain] .katex {font-size: 1.1em}"
    " .st-key-notes [data-testid=stText] {background: #1c83e11a; border-radius: 0.5rem;"
    " padding: 0.75rem 1rem; width: 100%}</style>"
)
jobs.hold_session()
home = st.Page(APP_FOLDER / "pages" / "home.py", title="mlsa", default=True)
pages = [st.Page(topic.script, title=topic.title, url_path=topic.path) for topic in TOPICS]
own = st.Page(editor.SCRIPT, title="Your model", url_path="your-model")
st.navigation([home, *pages, own], position="top").run()
