"""The page on which a user types a model, solves it, and takes it to a study."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mlsa.charts.levels import picture_data, picture_layout
from mlsa.errors import InputError
from mlsa.experiments import exports
from mlsa.experiments.experiment import named, parts_of
from mlsa.methods.base import fitting_methods
from mlsa.problems import CustomSde
from mlsa.problems.custom.typeset import lines_of
from mlsa.studies import wording
from mlsa.studies.solution import Solution, SolveOptions, SolveRun
from mlsa.ui import downloads, editor, jobs, opening, panels
from mlsa.ui.topic import Request
from mlsa.ui.topics import LEVELS

_JOB, _TICK_SECONDS = "your-model", 0.5
_PICTURE_STEPS = 32


def own_model_page() -> None:
    with st.sidebar:
        st.selectbox(
            "Start from a template",
            editor.TEMPLATES,
            index=None,
            key="template",
            on_change=_use_template,
            help="Choosing one replaces what you have typed.",
        )
        opening.show_uploader()
    left, right = st.columns(2, gap="medium")
    with left.container(gap="xsmall"):
        texts = editor.show_editor()
    with right:
        try:
            problem, *_ = parts_of({"problem": editor.table_of(texts)})
        except InputError as error:
            panels.show_refusal("This model cannot be read yet", str(error))
            return
        with st.container(key="typeset", gap="xsmall"):
            for line in lines_of(problem):
                st.latex(line)
        if isinstance(problem, CustomSde):
            running = jobs.running(_JOB)
            st.fragment(_solving, run_every=_TICK_SECONDS if running else None)(problem, running)
        else:
            with st.popover("Download", icon=":material/download:"):
                downloads.offer_file(problem, 1)
        _offer_studies(problem)


def _use_template() -> None:
    if name := st.session_state["template"]:
        editor.load_template(name)
    st.session_state["template"] = None


def _solving(problem: CustomSde, was_running: bool) -> None:
    running = jobs.running(_JOB)
    if running != was_running:
        st.rerun()  # only a full run turns the ticks on or off
    with st.container(horizontal=True, vertical_alignment="bottom"):
        tolerance, seed = (SolveOptions.declared()[key] for key in ("tolerance", "seed"))
        given = {
            "tolerance": st.number_input(
                "Tolerance ε",
                value=tolerance.default,
                format="%.3g",
                help=tolerance.help,
                width=110,
            ),
            "seed": st.number_input("Seed", value=1, help=seed.help, width=70),
        }
        solve = st.button("Solve", type="primary", icon=":material/play_arrow:")
        st.button("Stop", disabled=not running, on_click=jobs.stop, args=(_JOB,))
    try:
        options = SolveOptions(**given)
        if solve:
            request = Request({"": (problem, options)}, {})
            jobs.keep(_JOB, jobs.Batch(request, {"": SolveRun(problem, options)}))
            st.rerun()
        if batch := jobs.current(_JOB):
            solution: Any = batch.jobs[""].snapshot()
            asked = batch.request.main
            _show_solution(solution, asked[0], asked[1], fresh=asked == (problem, options))
    except InputError as error:
        panels.show_refusal("This was not solved", str(error))


def _show_solution(solution: Solution, problem: Any, options: SolveOptions, fresh: bool) -> None:
    if solution.state == "compiling":
        st.markdown(":material/hourglass_top: Compiling the model, and taking a first look at it.")
        return
    if solution.state == "running":
        st.progress(solution.progress, wording.progress_text(solution))
        return
    if not fresh:
        st.markdown(":orange-badge[:material/history: Out of date] This is for earlier settings.")
    with st.container(key="solution"):
        st.code("\n".join(wording.solution_lines(problem, solution)), language=None)
    st.caption(
        f"It cost {solution.cost:.2g} time steps, pilot included, in {solution.seconds:.1f} s."
    )
    panels.show_notes(solution.notes)
    with panels.collected_charts() as charts:
        _show_path(problem, solution, options.seed)
    with st.popover("Download", icon=":material/download:"):
        if solution.estimate is not None:
            columns = {key: getattr(solution, key) for key in ("estimate", "low", "high")}
            table = pd.DataFrame({"of": problem.unknowns or [problem.task], **columns})
            downloads.offer("Table, as CSV", "table.csv", partial(exports.csv_text, {"": table}))
        downloads.offer_charts(charts)
        downloads.offer_problem("solve", problem, options)


def _show_path(problem: CustomSde, solution: Solution, seed: int) -> None:
    sampler = problem._sampler_of("value")
    if solution.estimate is None or sampler.size(1) > 32 * _PICTURE_STEPS:
        return
    level = max(k for k in range(1, 7) if k == 1 or sampler.size(k) <= _PICTURE_STEPS)
    if picture := sampler.picture(level, solution.estimate, seed):
        titles = picture.x_title, picture.y_title
        panels.show_chart(
            picture_data(picture), "A fine and a coarse path", picture_layout, *titles, height=200
        )


def _offer_studies(problem: Any) -> None:
    st.markdown("**Study it with**")
    with st.container(horizontal=True, gap="xsmall"):
        for method in fitting_methods(problem):
            if st.button(method):
                values = {
                    "problem": named(problem),
                    "method": {"name": method},
                    "replications": 100,
                }
                st.switch_page(
                    opening.adopt(opening.topic_of(method), values | {"compare_with": []})
                )
        if isinstance(problem, CustomSde) and st.button("its levels"):
            st.switch_page(opening.adopt(LEVELS, {"problem": named(problem)}))
