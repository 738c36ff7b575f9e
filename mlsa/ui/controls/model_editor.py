"""The boxes in which a model is typed. Each setting that is in force has one."""

import re
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from mlsa.experiments.document import SHARED_KEYS
from mlsa.experiments.names import key_label, label_of, titled
from mlsa.kernels.events import MOST_JUMP_TERMS
from mlsa.problems import CustomSde
from mlsa.studies.solution import SolveOptions
from mlsa.ui.controls import model_draft
from mlsa.ui.controls.model_draft import FORMULA, KINDS, Texts
from mlsa.ui.display import panels
from mlsa.ui.display.plain_words import escaped, help_of, value_text
from mlsa.ui.runs import current_tab

_LONG = 45  # characters that a full-width box can show
_HINTS = {
    "task": "What is asked. Your formulas stay when you choose another kind.",
    "states": "Names, with commas between them. Press Enter to take them over.",
    "diffusion": "The factor of this Brownian motion in the state's equation. Empty means 0.",
    "output": "A formula in the states at the horizon. A comparison is 1 or 0. It may read the path"
    " too: `integral(f)`, `average(f)`, `min(x)`, `max(x)`, `at(f, time)`, and over the dates"
    " `date_average(f)`, `date_min(f)` and `date_max(f)`. A root needs one for each unknown.",
    "definitions": "Names for parts of formulas, one on each line and in any order.",
    "correlation": "Of the Brownian motions: a row on each line, with commas between its entries.",
    "dates": "A count, such as 12, for equally spaced dates that end at the horizon. Or a list of"
    " times. `date_average`, `date_min` and `date_max` read the path on them.",
    "jumps": "The rate is the mean number of jumps per unit of time. A size is what that state"
    " gains, and may read the jump's own normal `Z` and uniform `U`.",
    "sensitivities": "The parameters in which the mean's derivatives are estimated too.",
    "parameters": "Such as: speed = 1.5, σ = 1/3",
}
_PLACEHOLDERS = {  # what an empty box means, where that is not simply a default value
    "diffusion": "0",
    "reference": "not known",
    **dict.fromkeys(("lower", "upper"), "no bound"),
    **dict.fromkeys(("coarsest_steps", "bias_rate", "variance_rate"), "from a pilot"),
    "pilot": "up to 20,000",
    "definitions": "vol = sqrt(max(v, 0))",
    "correlation": "independent",
    **dict.fromkeys(("dates", "sensitivities"), "none"),
    "stop": "at the horizon",
    model_draft.MORE_OUTPUTS: "one on each line",
}
_IN_LINES = ("definitions", "correlation", model_draft.MORE_OUTPUTS)
_COUNTS = {  # the boxes that say how many others there are: a label, the limits, and the help
    "noises": (
        "Brownian motions",
        1,
        model_draft.MOST_NOISES,
        "How many Brownian motions drive the states. Without a correlation they are independent.",
    ),
    "terms": ("Kinds of jump", 0, MOST_JUMP_TERMS, "Each is a compound Poisson term of its own."),
}
_STATE_LABELS = {
    "initial": "Initial value of {}",
    "drift": "Drift of {}",
    "diffusion": "Diffusion of {}",
}


class Boxes:
    """Draws the boxes of the tab's model draft. The box that an `error` is about is marked."""

    def __init__(self, texts: Texts, error: str = "") -> None:
        self._texts, self._error = texts, error
        self._faulty = model_draft.box_blamed(error, texts) if error else None
        self._parameters = model_draft.parameters_of(texts) | model_draft.options_of(texts)
        self._parameters["task"] = CustomSde.declared()["task"]  # every kind has this box
        self._edition = model_draft.history().edition
        self._drawn: set[str] = set()
        self._wrapped = False

    @property
    def message(self) -> str:
        """The error, in which the faulty box is named by its label."""
        faulty = self._faulty or ""
        if faulty.partition("/")[0] in self._parameters and faulty not in _IN_LINES:
            return re.sub(f"^{model_draft.BLAMED_KEY}", lambda _: self._label(faulty), self._error)
        return self._error

    def show_model(self) -> None:
        long = any(
            len(text) > _LONG
            for box, text in self._texts.items()
            if box not in ("title", "description", *_IN_LINES)
        )
        wrap_key = f"{model_draft.PATH}/wrap"
        if st.session_state.get(f"{wrap_key}/decided") != self._edition:
            st.session_state[f"{wrap_key}/decided"] = self._edition
            current_tab.memory()[wrap_key] = long
        self._wrapped = current_tab.memory()[wrap_key]
        if self._texts["task"] == FORMULA:
            self.row("task")
            self.row("objective")
            self.row("unknowns", "start", "noise")
        else:
            self._show_sde()
        self.row("parameters")
        self.row("lower", "upper", "reference")
        self._show_rest()
        hint = "Show each formula on several lines. An edit then counts once you leave its box."
        st.toggle("Wrap long formulas", help=hint, **current_tab.remembered(wrap_key, long))

    def row(self, *boxes: str, widths: Sequence[int] = ()) -> None:
        """Boxes side by side, without those that this kind of problem does not have."""
        shown = [box for box in boxes if box in _COUNTS or box.split("/")[0] in self._parameters]
        if not shown:
            return
        with st.container(gap="xxsmall"):
            for column, box in zip(
                st.columns(widths or len(shown), gap="xsmall"), shown, strict=True
            ):
                with column:
                    self.box(box)
            if self._faulty in shown:
                st.markdown(":red[**:material/error: This cannot be read yet**]")
                panels.show_message(self.message)

    def box(self, box: str, width: Any = "stretch") -> None:
        key, label = box.partition("/")[0], self._label(box)
        # The key becomes a class in the page, so a user's names go into it only as a checksum.
        # Each kind of problem has a reference of its own.
        identity = box + self._texts["task"] * (box == "reference")
        widget = f"editor-{key}-{zlib.crc32(identity.encode()):x}-{self._edition}"
        text = self._texts.get(box, "")
        self._drawn.add(key)

        def changed() -> None:
            model_draft.edit(box, str(st.session_state[widget]), label)

        common: dict[str, Any] = {"key": widget, "on_change": changed, "width": width}
        if box in _COUNTS:
            _, least, most, hint = _COUNTS[box]
            st.number_input(label, least, most, int(text or least), help=hint, **common)
            return
        parameter = self._parameters[key]
        section = (
            "" if key in SHARED_KEYS else "solve" if key in SolveOptions.declared() else "problem"
        )
        common |= {
            "label": self._label(box, escaped),
            "help": help_of(parameter, section, _HINTS.get(key, "")),
        }
        if parameter.choices:
            names: dict[str, str] = (
                KINDS if key == "task" else {name: titled(name) for name in parameter.choices}
            )
            index = list(names).index(text or parameter.default)
            options: list[str] = list(names)
            st.selectbox(options=options, index=index, format_func=names.__getitem__, **common)
            return
        default = "" if parameter.default in (None, {}) else value_text(parameter.default)
        placeholder = _PLACEHOLDERS.get(box, _PLACEHOLDERS.get(key, default))
        is_size = key == "jumps" and box.count("/") > 1
        common |= {"value": text, "placeholder": "0" if is_size else placeholder}
        wrapped = self._wrapped and parameter.textual and key not in ("states", "unknowns", "dates")
        if wrapped or box in _IN_LINES:
            st.text_area(height="content", **common)
        else:
            # The states are taken over whole, since formulas move with their names.
            st.text_input(live=box != "states", autocomplete="off", **common)
        if box == self._faulty:
            _mark(widget)

    def _show_sde(self) -> None:
        self.row("task", "scheme")
        self.row("states", "noises", "horizon", widths=[3, 3, 2])
        for state in model_draft.states_in(self._texts):
            with st.container(border=True, gap="xxsmall"):
                self.row(f"initial/{state}", f"drift/{state}", widths=[2, 3])
                diffusions = model_draft.diffusion_boxes(self._texts, state)
                for first in range(0, len(diffusions), 2):
                    self.row(*diffusions[first : first + 2])
        for box in model_draft.output_boxes(self._texts):
            self.row(box)
        if self._texts["task"] == "fit":
            self.row(model_draft.MORE_OUTPUTS)
        self.row("unknowns", "level", "start")
        self.row("constraint")
        self._show_additions()

    def _show_additions(self) -> None:
        """What only some models have. The fold is open at first if this one has any of it."""
        more = [model_draft.MORE_OUTPUTS] * (self._texts["task"] == "mean")
        boxes = [*more, "definitions", "correlation", "dates", "stop", "sensitivities"]
        rates = model_draft.jump_boxes(self._texts)
        used = bool(rates) or any(self._texts.get(box, "").strip() for box in boxes)
        key = f"editor/additions#{self._edition}"
        last = ", correlation and more outputs" if more else " and correlation"
        title = f"Dates, stop, jumps, definitions{last}"
        with st.expander(title, st.session_state.setdefault(f"{key}/first", used), key=key):
            self.row("dates", "stop")
            self.row("terms", "sensitivities")
            for rate in rates:
                own = [rate, *(f"{rate}/{x}" for x in model_draft.states_in(self._texts))]
                with st.container(border=True, gap="xxsmall"):
                    for first in range(0, len(own), 2):
                        self.row(*own[first : first + 2])
            self.row("definitions")
            self.row("correlation", *more)
        self._drawn.add("jumps")

    def _show_rest(self) -> None:
        """The settings that few models need. Those that are set are named below the fold."""
        beside_solve = () if self._texts["task"] == FORMULA else ("tolerance", "seed")
        elsewhere = (*self._drawn, *_STATE_LABELS, *beside_solve)
        rest = [key for key in self._parameters if key not in elsewhere]
        in_force = [key_label(key) for key in rest if self._texts.get(key, "").strip()]
        with st.container(gap="xxsmall"):
            key = f"editor/more#{self._edition}"
            with st.expander(
                "More settings",
                st.session_state.setdefault(f"{key}/first", bool(in_force)),
                key=key,
            ):
                for first in range(0, len(rest), 2):
                    self.row(*rest[first : first + 2])
            if in_force:
                st.caption(f"Set there: {', '.join(in_force)}.")

    def _label(self, box: str, quoted: Callable[[str], str] = str) -> str:
        """`quoted` is applied to a state's name, which is the user's text."""
        key, _, place = box.partition("/")
        if key in _COUNTS:
            return _COUNTS[key][0]
        if box == model_draft.MORE_OUTPUTS:
            return "More outputs"
        if key == "stop":
            return "Stop when"
        if key == "jumps" and place:
            term, _, state = place.partition("/")
            which = f" {int(term) + 1}" * (len(model_draft.jump_boxes(self._texts)) > 1)
            return f"Jump{which} in {quoted(state[:20])}" if state else f"Rate of jump{which}"
        if key == "task":
            return key_label(key)
        if key == "output":
            several = len(model_draft.output_boxes(self._texts)) > 1
            return f"Output {int(place) + 1}" if several else "Output"
        if key not in _STATE_LABELS or not place:
            return label_of(self._parameters[key])
        state, _, noise = place.rpartition("/") if key == "diffusion" else (place, "", "")
        several = key == "diffusion" and int(self._texts.get("noises", 1)) > 1
        if not state:  # a whole row of the diffusion
            return _STATE_LABELS[key].format(quoted(noise[:20]))
        return _STATE_LABELS[key].format(quoted(state[:20])) + (
            f", noise {int(noise) + 1}" if several else ""
        )


def _mark(widget: str) -> None:
    """Outline a box. A style does that without making a new box, which would lose the cursor."""
    outline = "border-radius: 0.5rem; box-shadow: inset 0 0 0 2px #e03131"
    st.html(f"<style>.st-key-{widget} :is(input, textarea) {{{outline}}}</style>")
