"""The page on which a user types a model, solves it, and takes it to a study."""

import math
from functools import partial

import pandas as pd
import streamlit as st

from mlsa.charts.levels import picture_data, picture_layout
from mlsa.errors import InputError
from mlsa.experiments import exports
from mlsa.experiments.catalogue import summary
from mlsa.experiments.experiment import named, parts_of
from mlsa.experiments.links import Link
from mlsa.methods import METHODS
from mlsa.methods.base import fitting_methods
from mlsa.problems import CustomObjective, CustomSde
from mlsa.problems.base import Problem
from mlsa.problems.custom.base import value_sampler
from mlsa.problems.custom.typeset import lines_of
from mlsa.samplers.levels import Picture
from mlsa.studies import wording
from mlsa.studies.solution import Solution, SolveOptions, SolveRun
from mlsa.ui.controls import model_editor, run_bar, sharing
from mlsa.ui.display import downloads, panels
from mlsa.ui.runs import current_tab, polling
from mlsa.ui.runs.groups import RunRequest, SolveDesign
from mlsa.ui.screens import opening
from mlsa.ui.server_config import SERVER
from mlsa.ui.topics import LEVELS, topic_of

_JOB = model_editor.VIEW
_PICTURE_STEPS = 32


def own_model_page() -> None:
    tools = st.sidebar.container()
    with st.sidebar:
        st.selectbox(
            "Start from a template",
            model_editor.TEMPLATES,
            index=None,
            key="template",
            on_change=_use_template,
            help="Choosing one replaces what you have typed.",
        )
        opening.show_uploader()
    left, right = st.columns(2, gap="medium")
    with left.container(gap="xsmall"):
        texts = model_editor.show_editor()
    problem: Problem | None
    with right:
        try:
            problem = parts_of({"problem": model_editor.table_of(texts)})[0]
        except InputError as error:
            panels.show_refusal("This model cannot be read yet", str(error))
            problem = None
    with tools:
        sharing.show_tools(lambda: _link(problem) if problem else "")
    if problem is None:
        return
    assert isinstance(problem, CustomSde | CustomObjective)
    with right:
        with st.container(key="typeset", gap="xsmall"):
            for line in lines_of(problem):
                st.latex(line)
        if isinstance(problem, CustomSde):
            polling.follow(_JOB, partial(_solving, problem))
        else:
            with st.popover("Download", icon=":material/download:", help=downloads.HINT):
                downloads.offer_problem_file(problem, 1)
        _offer_studies(problem)


def _use_template() -> None:
    if name := st.session_state["template"]:
        model_editor.load_template(name)
    st.session_state["template"] = None


def _link(problem: Problem) -> str:
    try:
        options = _options()
    except InputError:
        return ""
    given = {"seed": options.seed, "problem": named(problem)}
    page = {"view": model_editor.VIEW, "tolerance": options.tolerance}
    return sharing.path_with(model_editor.VIEW, Link.of(given, {}, page))


def _options() -> SolveOptions:
    given = {key: current_tab.memory().get(f"solve/{key}") for key in ("tolerance", "seed")}
    options = SolveOptions(**{key: value for key, value in given.items() if value is not None})
    return options.replace(budget=min(options.budget, SERVER.cost_cap))


def _solving(problem: CustomSde) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        tolerance, seed = (SolveOptions.declared()[key] for key in ("tolerance", "seed"))
        st.number_input(
            "Tolerance ε",
            format="%.3g",
            help=tolerance.help,
            width=110,
            **current_tab.remembered("solve/tolerance", tolerance.default),
        )
        st.number_input(
            "Seed", step=1, help=seed.help, width=70, **current_tab.remembered("solve/seed", 1)
        )
        hint = "Find one answer, with a 95% interval."
        solve = st.button("Solve", type="primary", icon=":material/play_arrow:", help=hint)
        run_bar.show_stop(_JOB)
    try:
        asked = SolveDesign(problem, _options())
        if solve:
            current_tab.start(_JOB, RunRequest({"": asked}, {}), lambda asked: SolveRun(*asked))
            st.rerun()
        if run := current_tab.run_of(_JOB):
            solution = run.jobs[""].snapshot()
            assert isinstance(solution, Solution)
            if run.remark:
                st.markdown(run.remark)
            solved = run.request.main
            _show_solution(solution, solved.problem, solved.options, fresh=solved == asked)
    except InputError as error:
        capped = "budget" in str(error) and math.isfinite(SERVER.cost_cap)
        remark = " Here the budget is this server's cap for a run." * capped
        panels.show_refusal("This was not solved", f"{error}{remark}")


def _show_solution(
    solution: Solution, problem: CustomSde, options: SolveOptions, fresh: bool
) -> None:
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
    with st.popover("Download", icon=":material/download:", help=downloads.HINT):
        if solution.estimate is not None:
            columns = {key: getattr(solution, key) for key in ("estimate", "low", "high")}
            table = pd.DataFrame({"of": problem.unknowns or [problem.task], **columns})
            downloads.offer("Table, as CSV", "table.csv", partial(exports.csv_text, {"": table}))
        downloads.offer_charts(charts)
        downloads.offer_problem("solve", problem, options)


def _show_path(problem: CustomSde, solution: Solution, seed: int) -> None:
    sampler = value_sampler(problem)
    if solution.estimate is None or sampler.size(1) > 32 * _PICTURE_STEPS:
        return
    level = max(k for k in range(1, 7) if k == 1 or sampler.size(k) <= _PICTURE_STEPS)
    picture = sampler.picture(level, solution.estimate, seed)
    if picture and _is_stable(picture):
        titles = picture.x_title, picture.y_title
        panels.show_chart(
            picture_data(picture), "A fine and a coarse path", picture_layout, *titles, height=200
        )


def _is_stable(picture: Picture) -> bool:
    """Whether the two paths are of like size. On so coarse a grid, a stiff model's explode."""
    fine, coarse = (abs(path[1]).max(initial=0) for path in (picture.fine, picture.coarse))
    return bool(max(fine, coarse) <= 100 * min(fine, coarse))


def _offer_studies(problem: Problem) -> None:
    st.markdown("**Study it with**")
    with st.container(horizontal=True, gap="xsmall"):
        for method in fitting_methods(problem):
            if st.button(method, help=summary(METHODS[method])):
                values = {
                    "problem": named(problem),
                    "method": {"name": method},
                    "replications": 100,
                }
                st.switch_page(opening.adopt(topic_of(method), values | {"compare_with": []}))
        if isinstance(problem, CustomSde) and st.button("its levels", help="Measure its rates."):
            st.switch_page(opening.adopt(LEVELS, {"problem": named(problem)}))
