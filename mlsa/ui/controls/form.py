"""The sidebar, with one widget for each declared parameter."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import streamlit as st

from mlsa.experiments.catalogue import summary
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.settings import Parameter, Settings
from mlsa.ui.controls import model_editor
from mlsa.ui.controls.draft import Draft

_serials = itertools.count()


def sidebar(draft: Draft) -> None:
    topic, form = draft.topic, SidebarForm(draft)
    method = draft.get("method", "name")
    problem = PROBLEMS[draft.get("problem", "name")]
    kinds: dict[str, type[Settings]] = {"problem": problem}
    names = {"problem": topic.problems(method), "method": list(topic.methods)}
    if problem.needs_input:
        names["problem"].insert(0, problem.name)
    kinds |= {"method": METHODS[method]} if method else {}
    kinds[""] = topic.options

    with st.sidebar.container(gap="xsmall"):
        form.preset(topic.presets)
        topic.show_sidebar(form)
        for section, kind in kinds.items():
            if section:
                form.name(section, names[section], summary(kind))
            if (
                section == "problem"
                and problem.needs_input
                and st.button("Edit the model", help="Back to its formulas.")
            ):
                model_editor.load(draft.values["problem"])
                st.switch_page(model_editor.SCRIPT)
            form.fields(section, [p for p in kind.declared().values() if p.basic or p.slider])
        show_new_seed(draft)
        for section, kind in kinds.items():
            # Filled only when open: the browser redraws every widget at each tick of a run.
            title = f"More on the {section or 'study'}"
            others = [p for p in kind.declared().values() if not (p.basic or p.slider or p.textual)]
            if (
                others
                and (
                    more := st.expander(title, key=f"{topic.path}/{title}", on_change="rerun")
                ).open
            ):
                with more:
                    form.fields(section, others, paired=False)
    # Forget the old widgets only now: an edit that interrupts the script must still find its own.
    draft.widget_keys = form.keys


def show_new_seed(draft: Draft) -> None:
    st.button("New seed", on_click=draft.new_seed, help="The same experiment, with other noise.")


def label_of(parameter: Parameter) -> str:
    return f"{parameter.name.replace('_', ' ').capitalize()} {parameter.symbol}".strip()


class SidebarForm:
    """Makes widgets that show a draft's values, and write their changes back to it."""

    def __init__(self, draft: Draft) -> None:
        self._page, self._draft = draft.topic.path, draft
        self.keys: dict[str, str] = {}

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

    def choices(self, name: str, options: Sequence[str], help: str) -> None:
        binding = self._binding("", name, self._draft.get("", name))
        st.pills(
            name.replace("_", " ").capitalize(),
            options,
            selection_mode="multi",
            help=help,
            **binding,
        )

    def fields(self, section: str, parameters: Iterable[Parameter], paired: bool = True) -> None:
        """Short numbers share rows in pairs, and other widgets take a row each."""

        def is_short(parameter: Parameter) -> bool:
            return paired and parameter.kind in (int, float) and not parameter.slider

        for short, group in itertools.groupby(parameters, is_short):
            waiting = list(group)
            while waiting:
                pair = short and len(waiting) > 1
                for place in st.columns(2) if pair else [contextlib.nullcontext()]:
                    with place:
                        self._field(section, waiting.pop(0))

    def _field(self, section: str, parameter: Parameter) -> None:
        name, value = parameter.name, self._draft.get(section, parameter.name)
        common: dict[str, Any] = {"label": label_of(parameter), "help": parameter.help}
        if parameter.choices and isinstance(value, dict):  # a saved study's own rule, in Python
            binding = self._binding(section, name, None)
            placeholder = f"{value['python']}, in Python"
            st.selectbox(options=parameter.choices, placeholder=placeholder, **common, **binding)
        elif parameter.choices:
            binding = self._binding(section, name, value or parameter.default)
            st.selectbox(options=parameter.choices, **common, **binding)
        elif parameter.kind is bool:
            st.checkbox(**common, **self._binding(section, name, bool(value)))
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
        key = self._draft.widget_keys.get(name)
        if key is None or st.session_state.get(key) != value:
            # The value was changed elsewhere, so use a new key. A refresh that is under way still
            # carries the old widget's value, and would otherwise write it back.
            key = f"{self._page}/{name}#{next(_serials)}"
        # Set on every run of the script: if the browser skips the run that made a widget, it would
        # otherwise show that widget empty.
        st.session_state[key] = value
        self.keys[name] = self._draft.widget_keys[name] = key

        def changed() -> None:
            if self._draft.widget_keys.get(name) == key:
                write(st.session_state[key])

        return {"key": key, "on_change": changed}


def _numbers(text: str) -> list[float] | str | None:
    """The numbers in a text box. Other text is passed on as it is, for validation to explain."""
    try:
        return [float(word) for word in text.strip("[]() ").replace(",", " ").split()] or None
    except ValueError:
        return text
