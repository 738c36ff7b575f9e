"""Pinned runs: ended runs that a page keeps, to compare them with later ones."""

import string
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import streamlit as st

from mlsa.charts import levels as level_charts
from mlsa.charts.comparison import comparison_panels
from mlsa.charts.series import SERIES, legend_columns, series_layout
from mlsa.experiments.document import Document
from mlsa.studies.comparable import seed_note
from mlsa.studies.levels.results import Levels, level_analysis_of
from mlsa.studies.results import Study
from mlsa.studies.solution import Solution
from mlsa.ui.display import answers, panels, verdicts
from mlsa.ui.display.plain_words import escaped
from mlsa.ui.display.settings_text import differences
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.groups import RunGroup
from mlsa.ui.runs.tab_sessions import Pin
from mlsa.ui.topics.levels import RATE_OF_CHART

VIEW = "Pinned runs"
_MOST, _LONGEST_NAME = 5, 40


def pins_of(page: str) -> list[Pin]:
    return current_tab.session().pins.setdefault(page, [])


def show_button(page: str, run: RunGroup | None) -> None:
    """Pin the page's run. There is no button while there is nothing to pin."""
    if not (run and not run.running and run.results()[0]):
        return
    pins = pins_of(page)
    own = next((pin for pin in pins if pin.run is run), None)
    hint = f"Keep this run, to compare it with others under {VIEW}."
    if len(pins) >= _MOST and not own:
        hint = f"A page keeps up to {_MOST}. Remove one under {VIEW}."
    if st.button(
        f"Pinned as {own.letter}" if own else "Pin this run",
        icon=":material/push_pin:",
        disabled=bool(own) or len(pins) >= _MOST,
        help=hint,
    ):
        taken = [pin.letter for pin in pins]
        pins.append(Pin(next(each for each in string.ascii_uppercase if each not in taken), run))
        st.rerun()  # the count of pins is shown outside the part that refreshes


def show_comparison(page: str, run: RunGroup | None, restore: Callable[[Document], None]) -> None:
    """The pins and the page's own run, side by side. `restore` puts a pin's settings back."""
    pins = pins_of(page)
    unpinned = run and run.results()[0] and all(pin.run is not run for pin in pins)
    compared = [*pins, Pin("This run", run)] if run and unpinned else pins
    if not pins:
        st.markdown(
            "No run is pinned yet. Pin a run, change a setting, and run again. The seed stays, so"
            " the runs share their noise."
        )
    if not compared:
        return
    documents = [pin.run.request.document for pin in compared]
    described = differences(documents)
    results, turns = {}, {}
    for pin, words in zip(compared, described, strict=True):
        for turn, (label, result) in enumerate(pin.run.results()[0].items()):
            several = len(pin.run.jobs) > 1
            own = ", ".join(filter(None, (label * several, pin.name or words)))
            name = f"{pin.letter}: {own}" if own else pin.letter
            results[name], turns[name] = result, turn
    # Where the charts cannot take all studies, each run still gets its first ones.
    _show_results(results, sorted(turns, key=turns.__getitem__)[: len(SERIES)])
    if note := seed_note(document.options for document in documents):
        st.caption(note)
    for pin, words in zip(pins, described, strict=False):
        _show_controls(page, pin, words, restore)


def _show_controls(page: str, pin: Pin, words: str, restore: Callable[[Document], None]) -> None:
    key = f"{page}/pin/{id(pin)}"

    def rename() -> None:
        pin.name = " ".join(st.session_state[key].split())

    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input(
            f"Name of {pin.letter}",
            pin.name,
            _LONGEST_NAME,
            key,
            placeholder=words,
            on_change=rename,
            help="Without a name, its label shows the settings in which it differs.",
            width=300,
        )
        if st.button(f"Use {pin.letter}'s settings", help="Put them back in the controls."):
            restore(pin.run.document())
            st.rerun()
        if st.button(f"Remove {pin.letter}", icon=":material/close:", help="Forget this run."):
            pins_of(page)[:] = [other for other in pins_of(page) if other is not pin]
            st.rerun()


def _show_results(results: Mapping[str, Any], charted: list[str]) -> None:
    first = next(iter(results.values()))
    if isinstance(first, Solution):
        rows = (
            f"| **{escaped(label)}** | {answers.estimate_text(each)}"
            f" | {'yes' if each.solved else 'no'} | {each.cost:.2g} |"
            for label, each in results.items()
        )
        head = "| | Estimate (95% interval) | To the tolerance | Cost |\n|---|---|---|---|\n"
        st.container(key="verdicts").markdown(head + "\n".join(rows))
        return
    drawn = {label: result for label, result in results.items() if label in charted}
    (_show_levels if isinstance(first, Levels) else _show_studies)(drawn)
    if len(drawn) < len(results):
        st.caption(f"The charts show {len(drawn)} of these {len(results)} studies.")
    verdicts.show_table(results)


def _show_levels(results: Mapping[str, Levels]) -> None:
    for column, name in zip(st.columns(3), RATE_OF_CHART, strict=True):
        with column.container(key=f"pinned-{name}", gap="xxsmall"):
            title, data = level_charts.TITLES[name], level_charts.compared_level_data(results, name)
            st.markdown(f"**{title}**")
            layout = level_charts.compared_level_layout
            panels.show_chart(data, title, layout, name, tuple(results), height=_height(results))
    samplers = (level_analysis_of(each).design.task.sampler for each in results.values())
    grids = {(sampler.size(0), sampler.size(1)) for sampler in samplers}
    if len(grids) > 1:
        st.caption(
            "These runs have different grids, so the same level does not have the same step in"
            " each. The rates below are measured against the step, and can be compared."
        )


def _show_studies(studies: Mapping[str, Study]) -> None:
    charts, labels = comparison_panels(studies), tuple(studies)
    for column, (name, chart) in zip(st.columns(len(charts)), charts.items(), strict=True):
        with column.container(key=f"pinned-{name}", gap="xxsmall"):
            st.markdown(f"**{chart.title}**")
            panels.show_chart(
                chart.data, chart.title, series_layout, *chart.axes, labels, height=_height(labels)
            )


def _height(labels: Iterable[str]) -> int:
    """Long labels stand one below the other, and the plot must keep its room."""
    names = tuple(labels)
    return panels.HEIGHT + 22 * ((len(names) - 1) // legend_columns(names))
