"""The sidebar, with one widget for each declared parameter."""

import contextlib
import itertools
import secrets
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import streamlit as st

from mlsa.experiments.catalogue import summary
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.settings import Parameter
from mlsa.studies.options import Options
from mlsa.ui.draft import Draft, Reading
from mlsa.ui.topics import Topic


def sidebar(topic: Topic) -> tuple[Draft, Reading]:
    draft = Draft.of_page(topic.path, topic.presets[0])
    reading = draft.read()
    form = _Form(topic.path, draft)
    method = METHODS[draft.get("method", "name")]
    problems = {name: kind for name, kind in PROBLEMS.items() if issubclass(kind, method.solves)}
    problem = problems[draft.get("problem", "name")]
    sections = {"problem": problem.declared(), "method": method.declared(), "": Options.declared()}
    first = {
        key: [p for p in table.values() if p.basic or p.slider] for key, table in sections.items()
    }

    with st.sidebar.container(gap="xsmall"):
        form.preset(topic.presets)
        form.name("problem", list(problems), summary(problem))
        form.fields("problem", first["problem"])
        form.name("method", topic.methods, summary(method))
        form.fields("method", first["method"])
        form.fields("", first[""])
        st.button(
            "New seed",
            on_click=_new_seed,
            args=(draft,),
            help="The same experiment, with other noise.",
        )
        for section, table in sections.items():
            # Filled only when open: the browser redraws every widget at each tick of a run.
            title = f"More on the {section or 'study'}"
            more = st.expander(title, key=f"{topic.path}/{title}", on_change="rerun")
            if more.open:
                with more:
                    form.fields(section, [p for p in table.values() if p not in first[section]])
    return draft, reading


def _new_seed(draft: Draft) -> None:
    draft.set("", "seed", secrets.randbelow(1_000_000))


class _Form:
    def __init__(self, page: str, draft: Draft) -> None:
        self._page, self._draft = page, draft

    def preset(self, presets: Sequence[str]) -> None:
        shown = None if self._draft.edited else self._draft.preset
        st.selectbox(
            "Preset",
            presets,
            index=None,
            placeholder="Your own settings",
            help="Choosing one resets every setting.",
            **self._bound(
                "preset", shown, lambda name: self._draft.load(name or self._draft.preset)
            ),
        )

    def name(self, section: str, names: Sequence[str], help: str) -> None:
        binding = self._binding(section, "name", self._draft.get(section, "name"))
        st.selectbox(section.capitalize(), names, help=help, **binding)

    def fields(self, section: str, parameters: Iterable[Parameter]) -> None:
        """Sliders take a row each, and other widgets share rows in pairs."""
        for sliders, group in itertools.groupby(parameters, lambda p: bool(p.slider)):
            waiting = list(group)
            while waiting:
                size = 1 if sliders or len(waiting) % 2 else 2
                for place in st.columns(2) if size == 2 else [contextlib.nullcontext()]:
                    with place:
                        self._field(section, waiting.pop(0))

    def _field(self, section: str, parameter: Parameter) -> None:
        name, value = parameter.name, self._draft.get(section, parameter.name)
        label = f"{name.replace('_', ' ').capitalize()} {parameter.symbol}".strip()
        common: dict[str, Any] = {"label": label, "help": parameter.help}
        if parameter.choices:
            st.selectbox(options=parameter.choices, **common, **self._binding(section, name, value))
        elif parameter.kind is tuple:
            text = value if isinstance(value, str) else ", ".join(f"{x:.12g}" for x in value or ())
            st.text_input(**common, **self._binding(section, name, text, _numbers))
        elif parameter.slider:
            low, high, step = map(float, parameter.slider)
            value = float(parameter.slider[0] if value is None else value)
            binding = self._binding(section, name, value, lambda x: round(x, 10))
            st.slider(
                min_value=min(low, value),
                max_value=max(high, value),
                step=step,
                **common,
                **binding,
            )
        else:
            # No limits here: the engine's own message says more than the widget's would.
            whole = parameter.kind is int
            binding = self._binding(
                section, name, value if value is None else parameter.kind(value)
            )
            st.number_input(
                value=None,
                step=1 if whole else 0.1,
                format="%d" if whole else "%.6g",
                **common,
                **binding,
            )

    def _binding(
        self, section: str, name: str, value: Any, read: Callable[[Any], Any] = lambda x: x
    ) -> dict[str, Any]:
        return self._bound(
            f"{section}.{name}", value, lambda new: self._draft.set(section, name, read(new))
        )

    def _bound(self, name: str, value: Any, write: Callable[[Any], None]) -> dict[str, Any]:
        """A widget's arguments, so that it shows the draft's value and writes changes back."""
        key = f"{self._page}/{name}"
        st.session_state[key] = value
        return {"key": key, "on_change": lambda: write(st.session_state[key])}


def _numbers(text: str) -> list[float] | str | None:
    """Text that is no list of numbers stays as it is, for the engine to explain."""
    try:
        return [float(word) for word in text.strip("[]() ").replace(",", " ").split()] or None
    except ValueError:
        return text
