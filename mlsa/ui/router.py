"""The script that Streamlit runs for every page."""

import streamlit as st

from mlsa.studies.turns import POOL
from mlsa.ui.classroom import student
from mlsa.ui.controls import model_draft
from mlsa.ui.display import appearance
from mlsa.ui.lessons import library
from mlsa.ui.lessons import topic as lesson_topic
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import home, opening
from mlsa.ui.server_config import PRESENTER_PATH
from mlsa.ui.topics import TOPICS

st.set_page_config(layout="wide", page_icon="📉", initial_sidebar_state=appearance.SIDEBAR_WIDTH)
current_tab.mark_in_use()
appearance.apply_style()
student.receive_lesson()
pages = [
    st.Page(APP_FOLDER / "pages" / "home.py", title="mlsa", default=True),
    st.Page(lesson_topic.SCRIPT, title="Lessons", url_path="lessons"),
    *(st.Page(topic.script_file, title=topic.title, url_path=topic.path) for topic in TOPICS),
    st.Page(model_draft.SCRIPT, title="Your model", url_path=model_draft.PATH),
    st.Page(APP_FOLDER / "pages" / "judge.py", title="Judge", url_path="judge"),
    st.Page(APP_FOLDER / "pages" / "glossary.py", title="Glossary", url_path="glossary"),
    st.Page(
        APP_FOLDER / "pages" / "presenter.py",
        title="Presenter",
        url_path=PRESENTER_PATH,
        visibility="hidden",
    ),
    *(topic.script for topic in library.offered().values()),
]
page = st.navigation(pages, position="top")
st.session_state["address"] = page.url_path
if page is not pages[0]:
    # So that the home page's study does not run unseen, and starts anew on return.
    current_tab.forget(home.HOME_DEMO.job_key)
opening.follow_link()
student.follow_presenter(page.url_path)
with POOL.reserving_a_core():
    page.run()
