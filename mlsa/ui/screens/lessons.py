"""The list of lessons, and one lesson: read, predict, run, and see why."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.document import Document, with_level_table
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.settings import Settings
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.ui.controls import form, run_bar, sharing
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display import downloads, figures, notes, panels
from mlsa.ui.lessons import library
from mlsa.ui.lessons.lesson import Choices, Control
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.lessons.text import markdown
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import opening

_HEIGHT = 330
_MOST_BUTTONS = 4  # a control with more values is a slider


def lessons_page() -> None:
    topics = list(library.offered().values())
    if asked := [topic for topic in topics if topic.address == st.session_state.get("address")]:
        _show_lesson(asked[0], topics)
    else:
        _show_list(topics)


def _link(topic: LessonTopic, lead: str) -> None:
    st.page_link(topic.script, label=f"{lead} {markdown(topic.lesson.question)}")


def _show_list(topics: list[LessonTopic]) -> None:
    st.header("Lessons", anchor=False)
    left, right = st.columns([3, 2], gap="large")
    with left.container(key="lessons", border=True):
        for number, topic in enumerate(topics, 1):
            _link(topic, f"**{number}**&ensp;")
    with right:
        st.markdown(
            "Each takes a few minutes: read, predict, run, and see what your own numbers say."
        )
        sharing.show_tools(lambda: "/lessons")
        file = st.file_uploader(
            "Try a lesson of your own",
            key=f"upload#{st.session_state.setdefault('uploads', 0)}",
            help="Download one from the end of any lesson, and edit it. To serve yours to a class,"
            " start mlsa app --lessons FOLDER.",
        )
        if file is not None:
            try:
                library.upload(file.getvalue(), file.name)
            except InputError as error:
                panels.show_refusal("This lesson cannot be opened", str(error), of_a_file=True)
            else:
                st.session_state["uploads"] += 1
                st.rerun()  # it joins the list


def _show_lesson(topic: LessonTopic, topics: list[LessonTopic]) -> None:
    lesson, draft = topic.lesson, Draft.of(topic)
    parsed = draft.read()
    with st.container(horizontal=True, vertical_alignment="center", key="lesson-title"):
        st.subheader(markdown(lesson.question), anchor=False)
        sharing.show_tools(sharing.linker(draft, parsed))
    words, experiment = st.columns([5, 7], gap="large")
    with words.container(key="reading"):
        st.markdown(markdown(lesson.mathematics))
        st.radio(
            f"**Predict.** {markdown(lesson.prediction.question)}",
            range(len(lesson.prediction.choices)),
            index=None,
            format_func=lambda k: markdown(lesson.prediction.choices[k].text),
            help="Choose before you press Run. Nobody else sees it.",
            **current_tab.remembered(f"{topic.path}/guess", None),
        )
    with experiment.container(gap="xsmall"):
        with st.container(horizontal=True, key="controls"):
            for place, control in enumerate(lesson.controls):
                _show_control(draft, topic, place, control)
        run_bar.follow(draft, parsed, partial(_show_run, topic))
    # The rest needs no polling, since the end of a run redraws the whole page.
    state = PageState.now(draft, parsed)
    if any(result.state == "stopped" for result in state.results.values()):
        words.markdown("This run was stopped early, so it decides nothing. Run it to its end.")
    elif state.ended:
        outcome = Outcome.of(lesson, state.results)
        if not state.changes:  # the question is about the settings shown
            judgement = _judgement(topic, outcome)
            hint = ":material/arrow_downward: The reasons are below."
            words.container(key="judgement").markdown(f"{judgement}  \n{hint}")
            # On a narrow screen the copy above would push the chart out of view, so the style
            # sheet shows this one instead.
            experiment.container(key="judgement-stacked").markdown(judgement)
        reasons, exercise = st.columns([7, 5], gap="large")
        with reasons.container(key="explanation"):
            _show_explanation(outcome)
        with exercise.container(key="exercise"):
            _show_exercise(draft, topic)
    _show_footer(draft, topic, topics)


def _choose(draft: Draft, topic: LessonTopic, choices: Choices) -> None:
    draft.adopt(topic.lesson.tables(choices, draft.values.get("seed")), "moving a control")


def _show_control(draft: Draft, topic: LessonTopic, place: int, control: Control) -> None:
    key = f"{topic.path}/control{place}"

    def changed() -> None:
        choices = topic.lesson.choices_in(draft.values)
        choices[place] = st.session_state[key]
        _choose(draft, topic, choices)

    st.session_state[key] = topic.lesson.choices_in(draft.values)[place]
    options, names = range(len(control.values)), list(map(markdown, control.names))
    common: dict[str, Any] = {
        "format_func": names.__getitem__,
        "help": markdown(control.help) or _declared_help(draft, topic, control.key),
        "key": key,
        "on_change": changed,
    }
    if len(options) > _MOST_BUTTONS:
        st.select_slider(markdown(control.label), options, width=250, **common)
    else:
        st.segmented_control(markdown(control.label), options, required=True, **common)


def _declared_help(draft: Draft, topic: LessonTopic, key: str) -> str:
    section, _, name = key.rpartition(".")
    registries: dict[str, Mapping[str, type[Settings]]] = {"problem": PROBLEMS, "method": METHODS}
    kinds = registries.get(section, {})
    options = Options if topic.method_topic.methods else LevelOptions
    declared = (kinds[draft.get(section, "name")] if kinds else options).declared()
    return declared[name].help if name in declared else "Choose one, and run again."


def _run(draft: Draft) -> None:
    memory, path = current_tab.memory(), draft.topic.path
    last, request = current_tab.run_of(draft.topic.job_key), draft.read().request
    # Record the guess now, so that changing it later does not count. Nor does a guess count that is
    # made before repeating a finished run.
    same = last and request and last.request.document.tables == request.document.tables
    if not (last and same and last.finished):
        memory[f"{path}/predicted"] = memory.get(f"{path}/guess")
    run_bar.start(draft)


def _show_run(topic: LessonTopic, state: PageState) -> None:
    names = topic.lesson.figures
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", key="lesson-buttons"):
            run_bar.show_buttons(state, _run)
            form.show_new_seed(state.draft)
            run_bar.show_status(state)
        with st.container(key="stale", gap="xxsmall"):
            run_bar.show_refusals(state)
            run_bar.show_freshness(state, brief=True)
        name = current_tab.memory().get(f"{topic.path}/figure", names[0])
        if not state.results:  # the theory's line would give the answer away
            with st.container(border=True, height=_HEIGHT, vertical_alignment="center"):
                st.markdown("Predict first, and then press **Run**.", text_alignment="center")
            return
        figures.show_verdicts(name, state.results, started=True, beside=True)
        figures.show_figure(name, state.results, _HEIGHT)
        if len(names) > 1:
            st.pills(
                "Chart",
                names,
                required=True,
                format_func=lambda name: figures.FIGURES[name].title,
                help="Other views of the same run.",
                **current_tab.remembered(f"{topic.path}/figure", names[0]),
            )


def _judgement(topic: LessonTopic, outcome: Outcome) -> str:
    choices = [markdown(choice.text) for choice in topic.lesson.prediction.choices]
    predicted = current_tab.memory().get(f"{topic.path}/predicted")
    if outcome.borne_out is None:
        text = "This run bears out none of the choices."
    else:
        text = f"This run bears out: {choices[outcome.borne_out]}"
        if predicted == outcome.borne_out:
            text = f":green-badge[:material/check: As you predicted]  \n{text}"
        elif predicted is not None and predicted not in outcome.allowed:
            text = f":orange-badge[:material/close: Not as you predicted]  \n{text}"
        if len(outcome.allowed) > 1:
            text += "  \nThe 95% interval reaches past this choice, so another seed may differ."
    return text


def _show_explanation(outcome: Outcome) -> None:
    st.markdown("#### What your run shows", anchors=False)
    for paragraph in outcome.paragraphs:
        st.markdown(markdown(paragraph))
    notes.show(outcome.notes)


def _show_exercise(draft: Draft, topic: LessonTopic) -> None:
    exercise = topic.lesson.exercise
    st.markdown("#### Exercise", anchors=False)
    st.markdown(markdown(exercise.question))
    with st.expander("Answer"):
        st.markdown(markdown(exercise.answer))
        if exercise.settings:
            st.button(
                "Set the controls to this",
                on_click=_choose,
                args=(draft, topic, topic.lesson.exercise_choices),
                help="Then press Run.",
            )


def _show_footer(draft: Draft, topic: LessonTopic, topics: list[LessonTopic]) -> None:
    st.divider()
    with st.container(horizontal=True, vertical_alignment="center"):
        for following in topics[topics.index(topic) + 1 :][:1]:
            _link(following, "**Next:**")
        st.space("stretch")
        if st.button("Open with all settings", help="The same experiment, on its method's page."):
            document = Document.from_tables(with_level_table(draft.values))
            st.switch_page(opening.open_document(document, "opening a lesson's settings"))
        with st.container(width=170):
            downloads.offer("This lesson's file", f"{topic.name}.toml", lambda: topic.data)
