from typing import Any

import streamlit as st

from mlsa.experiments.files import load, preset_path
from mlsa.ui import editor
from mlsa.ui.live import open_and_run
from mlsa.ui.topics import APPROXIMATION, LEVELS, TOPICS

st.title("Does the theorem show in the numbers?", anchor=False)
st.markdown(
    "**mlsa** is a laboratory for multilevel Monte Carlo and stochastic approximation. Choose a"
    " problem and a method, and watch the measured slopes of error and cost form beside the"
    " theory's. Every slope gets an error bar and a verdict, and every run is computed live."
)
for topic in (topic for topic in TOPICS if topic.methods):
    st.subheader(topic.title, anchor=False)
    for column, preset in zip(st.columns(3, border=True), topic.first_presets, strict=True):
        experiment = load(preset_path(preset))
        with column.container(height="stretch", vertical_alignment="distribute"):
            st.markdown(f"**{experiment.title}**\n\n{experiment.description}")
            kind: Any = "primary" if preset == APPROXIMATION.presets[0] else "secondary"
            if st.button("Run it", key=preset, icon=":material/play_arrow:", type=kind):
                open_and_run(topic, preset)
st.page_link(
    LEVELS.script,
    label="New to multilevel methods? See first what a level is.",
    icon=":material/stairs:",
)

st.page_link(editor.SCRIPT, label="Type your own model, or open a file.", icon=":material/edit:")

st.subheader("How to read a run", anchor=False)
st.markdown(
    "On log-log axes a rate is a slope: an error that falls like $n^{-2}$ is a line of slope −2."
    " The blue points are measured, and the dashed line is the theory. A slope **agrees** when it"
    " is within about 10% of the theory's and its interval is that narrow too. Otherwise it is"
    " **steeper**, **flatter** or **inconclusive**, and a note names the likely cause."
)
