"""The page that judges errors from any program: pasted cells, or a CSV file."""

import secrets
from typing import Any

import numpy as np
import streamlit as st

from mlsa.charts.judgements import axis_of, judgement_data
from mlsa.charts.slopes import slope_layout
from mlsa.errors import InputError
from mlsa.experiments.error_tables import LARGEST_TABLE, errors_in
from mlsa.experiments.exports import csv_text
from mlsa.experiments.judging import judge_given
from mlsa.notes import Caution
from mlsa.samplers.formulas.syntax import number_in
from mlsa.studies.judgement import Judgement
from mlsa.studies.options import Options
from mlsa.studies.wording import slope_titles
from mlsa.ui.controls import sharing
from mlsa.ui.display import downloads, panels, verdicts
from mlsa.ui.runs import current_tab

_CELLS, _THEORY, _COST, _INDEPENDENT, _WINDOW, _LAST = (
    f"judge/{name}" for name in ("cells", "theory", "cost", "independent", "window", "last")
)
_SOURCES = "One run, measured at every point", "A separate run for each point"
_WHAT_TO_PASTE = """\
Paste the errors that your own program has measured, or open a CSV file. The page draws them on
logarithmic axes, fits their slope with a 95% interval, and compares it with the slope that you
expect.

A **long** table has a row for each error, and may have a column `cost`:

| replication | n | error |
|---|---|---|
| 1 | 10 | 0.31 |
| 1 | 100 | −0.12 |
| 2 | 10 | −0.24 |

A **wide** table has a column `n`, and a column of errors for each replication. For a step that
shrinks, write `h` in place of `n`. Give every replication's error, and not their mean: a verdict
needs about 50 replications or more.
"""


def judge_page() -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="lesson-title"):
        st.subheader("Judge your own numbers", anchor=False)
        sharing.show_tools(lambda: "/judge")
    inputs, results = st.columns([1, 2], gap="large")
    with inputs.container(gap="xsmall"):
        data, name = _ask_for_errors()
        _ask_for_settings()
    with results.container(gap="xsmall", key="judged"):
        if not data.strip():
            st.markdown(_WHAT_TO_PASTE)
            return
        try:
            _show(_judgement(data, name))
        except InputError as error:
            panels.show_refusal("These numbers cannot be judged", str(error), of_a_file=True)


def _ask_for_errors() -> tuple[bytes, str]:
    memory = current_tab.memory()
    st.text_area(
        "Pasted cells",
        height=130,
        help="Copy them from a spreadsheet, with their header row. Then click outside this box.",
        **current_tab.remembered(_CELLS, ""),
    )
    st.button("Fill in an example", on_click=_fill_in_an_example, help="The errors of an average.")
    file = st.file_uploader(
        "Or a CSV file",
        help="While a file is open, the box above is not read.",
        max_upload_size=LARGEST_TABLE // 10**6,
    )
    if file is not None:
        return file.getvalue(), file.name
    return memory[_CELLS].encode(errors="replace"), "The pasted text"


def _fill_in_an_example() -> None:
    """The errors of 400 running averages of standard normal numbers, drawn now."""
    n = np.array([4, 10, 40, 100, 400, 1000])
    sums = np.random.default_rng(secrets.randbits(32)).standard_normal((400, n[-1])).cumsum(axis=1)
    lines = [
        f"{replication},{count},{total / count:.4g}"
        for replication, own in enumerate(sums[:, n - 1], 1)
        for count, total in zip(n, own, strict=True)
    ]
    text = "\n".join(["replication,n,error", *lines])
    example = {_CELLS: text, _THEORY: "-0.5", _COST: "", _INDEPENDENT: False, _WINDOW: "10 1000"}
    current_tab.memory().update(example)


def _ask_for_settings() -> None:
    with st.container(horizontal=True, gap="xsmall"):
        for label, key, example, hint in (
            (
                "Error slope",
                _THEORY,
                "-1/2",
                "What you expect: -1/2 for 1/√n, or 1 for an error like h.",
            ),
            (
                "Cost slope",
                _COST,
                "optional",
                "What you expect of the column cost, if there is one.",
            ),
            (
                "Window",
                _WINDOW,
                "automatic",
                "The first and the last point to fit, such as 100 1000.",
            ),
        ):
            st.text_input(
                label, placeholder=example, help=hint, width=115, **current_tab.remembered(key, "")
            )
    st.radio(
        "One replication is",
        (False, True),
        format_func=_SOURCES.__getitem__,
        help="The first is safe in both cases. The second allows a different count at each point.",
        **current_tab.remembered(_INDEPENDENT, False),
    )


def _judgement(data: bytes, name: str) -> Judgement:
    """The last one is kept, since a large table takes seconds to read."""
    memory = current_tab.memory()
    asked = hash(data), name, *(memory[key] for key in (_THEORY, _COST, _WINDOW, _INDEPENDENT))
    if memory.get(_LAST, [None])[0] != asked:
        theory, cost = (_number(memory[key], key) for key in (_THEORY, _COST))
        ends = memory[_WINDOW].replace(", ", " ").replace(" to ", " ").split()
        options = Options().replace(window=[_number(end, _WINDOW) for end in ends] or None)
        given = errors_in(data, name)
        memory[_LAST] = asked, judge_given(given, theory, cost, memory[_INDEPENDENT], options)
    return memory[_LAST][1]


def _number(text: str, key: str) -> Any:
    try:
        return number_in(text) if text.strip() else None
    except InputError:
        box = {_THEORY: "Error slope", _COST: "Cost slope", _WINDOW: "Window"}[key]
        raise InputError(f"{box} has {text!r:.40}. Write numbers like -0.5 or 1/3.") from None


def _show(judgement: Judgement) -> None:
    axis, slopes = axis_of(judgement), judgement.slopes
    for note in judgement.notes:
        if isinstance(note, Caution):
            st.container(key="cautions").text(note, width="stretch")
    for column, (name, slope) in zip(st.columns(len(slopes)), slopes.items(), strict=True):
        title = slope_titles(axis)[name]
        with column.container(key=f"slope-{name}", gap="xxsmall"):
            numbers = verdicts.numbers(slope, None, "  \n")
            st.markdown(f"**{title}** &nbsp;{verdicts.badge_of(slope.verdict, slope)}  \n{numbers}")
            panels.show_chart(judgement_data(judgement, name), title, slope_layout, name, axis)
    with st.container(key="notes", gap="xxsmall"):
        for note in judgement.notes:
            if not isinstance(note, Caution):
                st.text(note, width="stretch")  # not Markdown, since it may quote the table
    with st.expander("Table, and what a verdict means"):
        st.markdown(verdicts.MEANING)
        st.dataframe(judgement.table, hide_index=True)
        downloads.offer("Table as CSV", "judged.csv", lambda: csv_text({"": judgement.table}))
