"""The sidebar, with one widget for each declared parameter."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.catalogue import summary
from mlsa.experiments.document import SHARED_KEYS
from mlsa.experiments.names import key_label, label_of, titled
from mlsa.experiments.rivals import own_names
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.samplers.formulas.syntax import number_in
from mlsa.settings import Parameter
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.tables.returns import LARGEST_TEXT, text_of_bytes
from mlsa.ui.controls import model_draft
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.topic import preset_tables
from mlsa.ui.display.plain_words import help_of, value_text
from mlsa.ui.runs import current_tab

_serials = itertools.count()
_TYPED_IN = ("task", "constraint")


def sidebar(draft: Draft) -> None:
    topic, form = draft.topic, SidebarForm(draft)
    method = draft.get("method", "name")
    problem = PROBLEMS[draft.get("problem", "name")]
    # The parameters, by their table. A typed model's kind is chosen with its formulas.
    tables = {"problem": [p for p in problem.declared().values() if p.name not in _TYPED_IN]}
    if method:
        tables["method"] = list(METHODS[method].declared().values())
        tables[""] = list(Options.declared().values())
    else:
        own = LevelOptions.declared().values()
        tables["levels"] = [p for p in own if p.name not in SHARED_KEYS]
        tables[""] = [p for p in own if p.name in SHARED_KEYS]

    with st.sidebar.container(gap="xxsmall", key="settings"):
        form.preset(topic.presets)
        if topic.controls_first:
            topic.show_sidebar(form)
        typed = [problem.name] * problem.needs_input
        form.name("problem", [*typed, *topic.problems(method)], summary(problem))
        if typed and st.button("Edit the model", help="Back to its formulas.", size="small"):
            model_draft.load_from_page(draft.values["problem"], topic.path)
            current_tab.switch_page(model_draft.SCRIPT)
        if "returns" in problem.declared():
            _offer_table(draft)
        for section, parameters in tables.items():
            if section == "method" and len(topic.methods) > 1:
                form.name(section, topic.methods, summary(METHODS[method]))
            form.fields(section, sorted(filter(_is_first, parameters), key=_place))
        if counts := draft.in_force("", "replications_each"):
            st.caption(f"Until you change a setting, the studies run {value_text(counts)} times.")
        show_new_seed(draft)
        if not topic.controls_first:
            topic.show_sidebar(form)
        for section, parameters in tables.items():
            form.fold(section, [p for p in parameters if not (_is_first(p) or p.textual)])
    # Forget the old widgets only now: an edit that interrupts the script must still find its own.
    draft.widget_keys = form.keys


def _offer_table(draft: Draft) -> None:
    """The draft keeps the table's text, so files and links carry it."""
    key = f"{draft.topic.path}/table"

    def uploaded() -> None:
        if file := st.session_state[key]:
            try:
                draft.set("problem", "returns", text_of_bytes(file.getvalue(), file.name))
            except InputError as error:
                st.session_state[f"{key}/refusal"] = str(error)

    hint = "A CSV file with a row for each date and a column for each asset. It may have a column"
    hint += " of dates, and a row of names.\n\nIn a file: `problem.returns`"
    with st.popover("Use your own returns", icon=":material/upload:", help="From a CSV file."):
        st.file_uploader(
            "Table of returns",
            key=key,
            on_change=uploaded,
            help=hint,
            max_upload_size=LARGEST_TEXT // 10**6,
        )
    if refusal := st.session_state.pop(f"{key}/refusal", ""):
        st.text(refusal)


def show_new_seed(draft: Draft) -> None:
    st.button("New seed", on_click=draft.new_seed, help="The same experiment, with other noise.")


def step_of(parameter: Parameter, value: float | None) -> float:
    """What the buttons + and - add: a power of ten that suits the value, and stays in its bounds.

    >>> level = PROBLEMS["put-cvar"].declared()["level"]
    >>> step_of(level, 0.95), step_of(level, 0.99)
    (0.01, 0.001)
    """
    gaps = [abs(bound - (value or 0)) for bound in parameter.bounds.values()]
    room = min(gap for gap in (*gaps, abs(value or 1) / 2) if gap > 0)
    return 10.0 ** math.floor(math.log10(room) - 1e-9)


class SidebarForm:
    """Makes widgets that show a draft's values, and write their changes back to it."""

    def __init__(self, draft: Draft) -> None:
        self._page, self._draft = draft.topic.path, draft
        self.keys: dict[str, str] = {}

    def preset(self, presets: Sequence[str]) -> None:
        shown = self._draft.preset
        st.selectbox(
            "Preset",
            presets,
            index=None,
            format_func=lambda name: preset_tables(name)["title"],
            placeholder="Your own settings",
            help="Choosing one resets every setting." + f" This one is `{shown}`." * bool(shown),
            **self._bound(
                "preset", shown, lambda name: self._draft.load(name or shown or presets[0])
            ),
        )

    def name(self, section: str, names: Sequence[str], help: str) -> None:
        name = self._draft.get(section, "name")
        st.selectbox(
            section.capitalize(),
            names,
            format_func=titled,
            help=f'{help}\n\nIn a file: `{section}.name = "{name}"`',
            **self._binding(section, "name", name),
        )

    def rivals(self, label: str, options: Sequence[str]) -> None:
        """Buttons for these of the method's rivals. Any others that were chosen stay chosen."""
        chosen = self._draft.given("", "compare_with") or []
        own = own_names(self._draft.values["method"])
        offered = [name for name in options if name in chosen or name not in own]

        def write(picked: list[str]) -> None:
            now = self._draft.given("", "compare_with") or []
            self._draft.set("", "compare_with", [n for n in now if n not in options] + picked)

        st.pills(
            label,
            offered,
            selection_mode="multi",
            format_func=titled,
            help="These run too, with the same seed.\n\nIn a file: `compare_with`",
            **self._bound(label, [name for name in chosen if name in options], write),
        )

    def fields(self, section: str, parameters: Iterable[Parameter], paired: bool = True) -> None:
        """Numbers and lists of choices share rows in pairs, and other widgets take a row each."""
        for short, group in itertools.groupby(parameters, lambda p: paired and _is_short(p)):
            waiting = list(group)
            while waiting:
                pair = short and len(waiting) > 1
                places = st.columns(2, gap="xsmall") if pair else [contextlib.nullcontext()]
                for place in places:
                    with place:
                        self._field(section, waiting.pop(0))

    def fold(self, section: str, parameters: Sequence[Parameter]) -> None:
        """Further settings. While they are folded, those that were set are named below."""
        if not parameters:
            return
        title = f"More on the {section or 'study'}"
        # Filled only when open: the browser redraws every widget at each tick of a run.
        if (more := st.expander(title, key=f"{self._page}/{title}", on_change="rerun")).open:
            with more:
                self.fields(section, parameters, paired=False)
            return
        values = ((p, self._draft.given(section, p.name)) for p in parameters)
        changed = [
            f"{key_label(p.name)} = {value_text(value)}"
            for p, value in values
            if value is not None and value != p.default
        ]
        if changed:
            st.container(key=f"set-{section}").text(f"Set: {'; '.join(changed)}.")

    def _field(self, section: str, parameter: Parameter) -> None:
        name, value = parameter.name, self._draft.get(section, parameter.name)
        common: dict[str, Any] = {"label": label_of(parameter), "help": help_of(parameter, section)}
        if parameter.choices:
            common |= {"options": parameter.choices, "format_func": titled}
            if isinstance(value, dict):  # a saved study's own rule, in Python
                common["placeholder"] = f"{value['python']}, in Python"
            shown = None if isinstance(value, dict) else value or parameter.default
            st.selectbox(**common, **self._binding(section, name, shown))
        elif parameter.kind is bool:
            st.checkbox(**common, **self._binding(section, name, bool(value)))
        elif parameter.kind is tuple:
            text = value if isinstance(value, str) else ", ".join(f"{x:.12g}" for x in value or ())
            st.text_input(
                placeholder="automatic", **common, **self._binding(section, name, text, _numbers)
            )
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
            self._number(section, parameter, value, common)

    def _number(
        self, section: str, parameter: Parameter, value: Any, common: dict[str, Any]
    ) -> None:
        """It has no limits, since the engine's own message says more than the widget's would."""
        placeholder, whole = "automatic", parameter.kind is int
        typed = section == "problem" and PROBLEMS[self._draft.get(section, "name")].needs_input
        if (
            typed
            and parameter.default is None
            and self._draft.given(section, parameter.name) is None
        ):
            placeholder, value = f"{value:g}, from a pilot" if value else placeholder, None
        value = value if value is None else parameter.kind(value)
        st.number_input(
            value=None,
            step=1 if whole else step_of(parameter, value),
            format="%d" if whole else "%.6g",
            placeholder=placeholder,
            **common,
            **self._binding(section, parameter.name, value, _without_rounding_error),
        )

    def _binding(
        self, section: str, name: str, value: Any, read: Callable[[Any], Any] = lambda x: x
    ) -> dict[str, Any]:
        return self._bound(
            f"{section}.{name}", value, lambda new: self._draft.set(section, name, read(new))
        )

    def _bound(self, name: str, value: Any, write: Callable[[Any], object]) -> dict[str, Any]:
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


def _is_first(parameter: Parameter) -> bool:
    return bool(parameter.basic or parameter.slider)


def _is_short(parameter: Parameter) -> bool:
    return bool(parameter.choices or (parameter.kind in (int, float) and not parameter.slider))


def _place(parameter: Parameter) -> tuple[bool, ...]:
    """Lists of numbers first, and then choices, numbers, switches and sliders."""
    kind = parameter.kind
    return bool(parameter.slider), kind is bool, kind in (int, float), kind is not tuple


def _without_rounding_error(value: float | None) -> float | None:
    """Adding a step can give 0.30000000000000004."""
    return float(f"{value:.15g}") if isinstance(value, float) else value


def _numbers(text: str) -> list[float] | str | None:
    """The numbers in a text box. Other text is passed on as it is, for validation to explain."""
    words = re.sub(r"\s*/\s*", "/", text.strip("[]() ")).replace(",", " ").split()
    try:
        return [number_in(word) for word in words] or None
    except InputError:
        return text
