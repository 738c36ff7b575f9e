"""The page on which a user types a model, solves it, and takes it to a study."""

import math
from functools import lru_cache, partial

import streamlit as st

from mlsa.charts.paths import path_data, path_layout
from mlsa.errors import InputError
from mlsa.experiments.catalogue import summary
from mlsa.experiments.document import SHARED_KEYS, TEXTS, Document, Tables
from mlsa.experiments.names import titled
from mlsa.methods import METHODS
from mlsa.methods.base import fitting_methods
from mlsa.problems import CustomObjective, CustomSde
from mlsa.problems.custom.paths import sample_paths
from mlsa.problems.custom.queries import queries_about
from mlsa.problems.custom.typeset import lines_of
from mlsa.studies import wording
from mlsa.studies.solution import Solution, SolveRun
from mlsa.ui.controls import model_draft, run_bar, sharing
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.model_editor import Boxes
from mlsa.ui.controls.topic import Topic, preset_tables
from mlsa.ui.display import answers, downloads, notes, panels
from mlsa.ui.display.plain_words import escaped
from mlsa.ui.display.settings_text import changes_since
from mlsa.ui.runs import current_tab, polling
from mlsa.ui.runs.groups import RunGroup, RunRequest, SolveDesign
from mlsa.ui.screens import opening, pins
from mlsa.ui.server_config import SERVER
from mlsa.ui.topics import LEVELS, topic_of

_PAGE = model_draft.PATH
_STUDYING = "studying your model"
_BOUNDS_OF_A_CVAR = (
    "Solve does not use the bounds or the start, since a CVaR is a minimum over all values. Only"
    " studies use them."
)
_paths_of = lru_cache(maxsize=32)(sample_paths)  # most edits on the page leave the model as it is


def own_model_page() -> None:
    history = model_draft.history()
    document, error = _read()
    boxes = Boxes(history.values, error)
    with st.container(gap="xsmall", key="page"):
        with st.container(horizontal=True, vertical_alignment="center", key="title"):
            st.subheader("Your model", anchor=False, width="content")
            # In this row, so that nothing below moves when it goes at the next key press.
            filled = f"The boxes were filled by {history.replaced_by}. Undo takes that back."
            st.container(key="replaced").caption(
                filled if history.replaced_by and history.past else ""
            )
            _offer_starts()
            sharing.show_tools(lambda: sharing.path_to(document, _PAGE, {"view": _PAGE}), history)
        left, right = st.columns(2, gap="medium")
        with left.container(gap="xsmall", key="settings-of-model"):
            boxes.show_model()
        with right.container(gap="xsmall"):
            is_sde = history.values["task"] != model_draft.FORMULA
            # The buttons come before the formulas, whose height changes as the user types.
            with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
                if is_sde:
                    boxes.box("tolerance", width=105)
                    boxes.box("seed", width=70)
                    hint = "Find one answer, with a 95% interval."
                    st.button(
                        "Solve",
                        type="primary",
                        icon=":material/play_arrow:",
                        on_click=_solve,
                        help=hint,
                    )
                    run_bar.show_stop(_PAGE)
                takeaway = st.container(width="content")
            run = current_tab.run_of(_PAGE) if is_sde else None
            with panels.collected_charts() as charts:
                _show_model(document, boxes.message, run)
            with takeaway:
                fresh = run is not None and not changes_since(run.request.document, document)
                downloads.show_menu(document, run, fresh, charts, pins.pins_of(_PAGE))
        if pins.pins_of(_PAGE):
            st.markdown(f"**{pins.VIEW}**")
            restore = partial(model_draft.load_document, change="using a pin's settings")
            pins.show_comparison(_PAGE, run, restore)


def _read() -> tuple[Document | None, str]:
    try:
        return Document.from_tables(model_draft.tables_of(model_draft.history().values)), ""
    except InputError as error:
        return None, str(error)


def _offer_starts() -> None:
    def use_template() -> None:
        if name := st.session_state["template"]:
            model_draft.load_template(name)
        st.session_state["template"] = None

    st.selectbox(
        "Start from a template",
        model_draft.TEMPLATES,
        index=None,
        format_func=lambda name: preset_tables(name)["title"],
        key="template",
        on_change=use_template,
        placeholder="Start from a template",
        label_visibility="collapsed",
        help="It fills all boxes. Undo brings back what you had typed.",
        width=220,
    )
    with st.popover("Open a file", icon=":material/folder_open:", help="An experiment or a study."):
        opening.show_uploader()


def _solve() -> None:
    document = _read()[0]  # afresh, since a click can arrive together with an edit
    if not (document and document.solve and isinstance(document.problem, CustomSde)):
        return
    options = document.solve.replace(budget=min(document.solve.budget, SERVER.cost_cap))
    request = RunRequest({"": SolveDesign(document.problem, options)}, document)
    try:
        current_tab.start(_PAGE, request, lambda design, _: SolveRun(*design))
    except InputError as error:
        st.session_state["refused to solve"] = error


def _show_model(document: Document | None, error: str, run: RunGroup | None) -> None:
    with st.container(key="refusal", gap="xxsmall"):
        if error:
            panels.show_refusal("This model cannot be read yet", error.partition("\n    ")[0])
        elif refused := st.session_state.pop("refused to solve", None):
            _show_refused(refused)
    problem = document.problem if document else None
    with st.container(key="solution", gap="xxsmall"):
        if run or isinstance(problem, CustomSde):
            polling.follow(_PAGE, partial(_show_solution, document))
    if not document:
        return
    assert isinstance(problem, CustomSde | CustomObjective)
    with st.container(key="typeset", gap="xxsmall", border=True):
        if document.title:
            st.text(document.title)
        for line in lines_of(problem):
            st.markdown(rf"$\displaystyle {line}$")
    _offer_studies(document)
    if isinstance(problem, CustomSde):
        _show_paths(problem, document.options.seed)
    else:
        notes.show(queries_about(problem), key="cautions")


def _show_refused(error: InputError) -> None:
    capped = "budget" in str(error) and math.isfinite(SERVER.cost_cap)
    remark = " Here the budget is at most this server's cap for a run." * capped
    panels.show_refusal("This was not solved", f"{error}{remark}")


def _warnings(problem: CustomSde) -> list[str]:
    bounded = bool(problem.lower or problem.upper or problem.start)
    idle = problem.task == "cvar" and bounded and not problem.unknowns
    return queries_about(problem) + [_BOUNDS_OF_A_CVAR] * idle


def _show_solution(document: Document | None) -> None:
    run, problem = current_tab.run_of(_PAGE), document.problem if document else None
    results, refusals = run.results() if run else ({}, {})
    solution: Solution | None = results.get("")
    ranked = notes.RankedNotes.of(
        results, _warnings(problem) if isinstance(problem, CustomSde) else ()
    )
    if run and (changes := changes_since(run.request.document, document)):
        run_bar.show_out_of_date(changes)
    for refusal in refusals.values():
        _show_refused(refusal)
    if solution and solution.state == "compiling":
        st.markdown(":material/hourglass_top: Compiling the model, and taking a first look at it.")
    elif solution and solution.state == "running":
        st.progress(solution.progress, wording.progress_text(solution))
    else:
        solved = run.request.document.problem if run and solution else problem
        with st.container(horizontal=True, vertical_alignment="center"):
            with st.container(key="answer", gap=None):
                if isinstance(solved, CustomSde):
                    answers.show_solution(solved, solution)
            pins.show_button(_PAGE, run if solution and solution.estimate is not None else None)
    if run and run.remark:
        st.markdown(run.remark)
    notes.show(ranked.cautions, key="cautions")
    if solution and solution.state in ("finished", "stopped"):
        with st.expander(f"Cost and notes ({len(ranked.folded) + 1})"):
            cost = (
                f"It cost {solution.cost:.2g} time steps, pilot included,"
                f" in {solution.seconds:.1f} s."
            )
            notes.show([cost, *ranked.folded], key="remarks")


def _show_paths(problem: CustomSde, seed: int) -> None:
    paths, states = _paths_of(problem, seed), problem.states or ()
    with st.container(key="paths", gap="xxsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            at_start = ", with the unknowns at their start" * bool(problem.unknowns)
            st.markdown(f"**A few paths**{at_start}", width="content")
            index = 0
            if len(states) > 1:
                index = (
                    st.pills(
                        "State",
                        range(len(states)),
                        default=0,
                        required=True,
                        format_func=lambda k: escaped(states[k]),
                        label_visibility="collapsed",
                        help="The state that is drawn.",
                    )
                    or 0
                )
        panels.show_chart(
            path_data(paths, index), "A few paths", path_layout, states[index], height=200
        )
        for note in paths.notes:
            st.caption(note)


def _offer_studies(document: Document) -> None:
    own = {key: value for key, value in document.given.items() if key in ("problem", *SHARED_KEYS)}
    with st.container(horizontal=True, gap="xsmall", vertical_alignment="center"):
        st.markdown("**Study it with**", width="content")
        for method in fitting_methods(document.problem):
            if st.button(titled(method), help=summary(METHODS[method])):
                fresh = own | {"method": {"name": method}, "replications": 100}
                _study(topic_of(method), fresh)
        if document.solve and st.button("Its levels", help="Measure its rates."):
            _study(LEVELS, own | {"levels": {}})


def _study(topic: Topic, fresh: Tables) -> None:
    """Go to the topic's page. If the model came from there, that page keeps its other settings."""
    before, tables = Draft.of(topic).values, fresh
    came_from_there = model_draft.history().values.get(model_draft.CAME_FROM) == topic.path
    if came_from_there and _question(before) == _question(fresh):
        tables = {key: value for key, value in before.items() if key not in TEXTS}
    current_tab.switch_page(opening.adopt(topic, tables | {"problem": fresh["problem"]}, _STUDYING))


def _question(tables: Tables) -> tuple[object, ...]:
    """What must stay the same for a method's settings to still make sense."""
    problem = tables["problem"]
    kind = problem["name"], problem.get("task", "mean"), len(problem.get("unknowns", ()))
    return *kind, tables.get("method", {}).get("name")
