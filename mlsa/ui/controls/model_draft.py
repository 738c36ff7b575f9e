"""What a user has typed on the page Your model, and its meaning as a document.

The draft is the text of each box, by the box's name. A box with one setting is named by its key.
The boxes of a state are named like `drift/S` and `diffusion/S/0`, so that formulas follow their
state when the states are put in another order. Those of a jump term are `jumps/0` for its rate, and
`jumps/0/S` for its size in a state. Texts are kept while their box is hidden.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from mlsa.errors import InputError
from mlsa.experiments.document import SHARED_KEYS, TEXTS, Document, Tables
from mlsa.experiments.files import preset_names
from mlsa.kernels.events import MOST_JUMP_TERMS
from mlsa.problems import CustomObjective, CustomSde
from mlsa.problems.base import Problem
from mlsa.problems.custom.keys import idle_keys
from mlsa.problems.custom.names import MOST_STATES, MOST_UNKNOWNS
from mlsa.samplers.formulas.syntax import number_in
from mlsa.settings import Parameter
from mlsa.studies.solution import SolveOptions
from mlsa.ui.controls.topic import preset_tables
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.history import History

SCRIPT = APP_FOLDER / "pages" / "your_model.py"
PATH = "your-model"
TEMPLATES = [
    "custom-mean",
    *(n for n in preset_names() if n.startswith("custom-") and n != "custom-mean"),
]
FORMULA = "formula"  # the kind of problem that has no SDE; the others are the SDE's tasks
KINDS = {
    "mean": "The mean of an output",
    "root": "A root of the mean",
    "minimum": "The least mean",
    "maximum": "The greatest mean",
    "quantile": "A quantile",
    "cvar": "A CVaR",
    "fit": "A fit to several outputs",
    FORMULA: "The minimum of a noisy formula",
}
CAME_FROM = "came from"  # in a draft: the page whose model is being edited
MOST_NOISES = 30
MORE_OUTPUTS = "output/more"  # of a mean or a fit, a line each
_ONLY_FOR = {"sensitivities": "mean", "constraint": "cvar"}  # keys that one task alone has
_OF_STATES = ("initial", "drift", "diffusion")

BLAMED_KEY = r"(?:problem\.|solve\.)?([a-z_]+)((?:\[\d+\]|\.rate|\.size)*)"

Texts = dict[str, str]


def history() -> History:
    return current_tab.history(
        PATH, lambda: texts_of(Document.from_tables(_template(TEMPLATES[0])))
    )


def load_document(document: Document, change: str) -> None:
    history().replace(texts_of(document), change)


def load_from_page(problem: Mapping[str, Any], page: str) -> None:
    """Fill the boxes from a page's problem, which may not be valid. Solve keeps its settings."""
    solving = {key: history().values.get(key, "") for key in SolveOptions.declared()}
    history().replace(_problem_texts(problem) | solving | {CAME_FROM: page}, "Edit the model")


def load_template(name: str) -> None:
    load_document(Document.from_tables(_template(name)), "choosing a template")


def require_formulas(problem: Problem) -> None:
    if not problem.needs_input:
        raise InputError(
            f"problem.name = {problem.name!r} has no formulas to edit. Use {CustomSde.name} or"
            f" {CustomObjective.name}."
        )


def edit(box: str, text: str, label: str) -> None:
    texts = history().values
    changed = texts | {box: text}
    if box == "states":
        changed = _with_renamed_states(changed, states_in(texts))
    if box == "task":  # a reference is the answer to one kind of problem
        changed[f"reference of {texts['task']}"] = texts.get("reference", "")
        changed["reference"] = texts.get(f"reference of {text}", "")
    for key in TEXTS:  # they described another model
        changed.pop(key, None)
    history().edit(changed, f"typing in {label}")


def texts_of(document: Document) -> Texts:
    given = document.given
    solving = {key: given[key] for key in (*SHARED_KEYS, *TEXTS) if key in given}
    solving |= given.get("solve", {})
    return _problem_texts(given["problem"]) | {key: _text(value) for key, value in solving.items()}


def parameters_of(texts: Texts) -> dict[str, Parameter]:
    """The problem's settings that apply to this kind of problem."""
    if texts["task"] == FORMULA:
        return CustomObjective.declared()
    task = texts["task"]
    idle = *idle_keys(task), *(key for key, own in _ONLY_FOR.items() if own != task)
    return {key: each for key, each in CustomSde.declared().items() if key not in idle}


def options_of(texts: Texts) -> dict[str, Parameter]:
    """The settings besides the problem's. A formula without an SDE has no Solve."""
    declared = SolveOptions.declared()
    return {key: declared[key] for key in SHARED_KEYS} if texts["task"] == FORMULA else declared


def states_in(texts: Texts) -> list[str]:
    return list(dict.fromkeys(split(texts.get("states", ""))))[:MOST_STATES]


def output_boxes(texts: Texts) -> list[str]:
    count = len(split(texts.get("unknowns", ""))) if texts["task"] == "root" else 1
    return [f"output/{index}" for index in range(min(max(count, 1), MOST_UNKNOWNS))]


def has_more_outputs(texts: Texts) -> bool:
    return texts["task"] in ("mean", "fit")


def jump_boxes(texts: Texts) -> list[str]:
    """The box of each term's rate. Those of its sizes add a state's name to it."""
    return [f"jumps/{term}" for term in range(int(texts.get("terms", 0)))]


def diffusion_boxes(texts: Texts, state: str) -> list[str]:
    return [f"diffusion/{state}/{noise}" for noise in range(int(texts.get("noises", 1)))]


def tables_of(texts: Texts) -> Tables:
    """The tables of a file that the texts describe. An empty box leaves its setting out."""
    problem = dict(_values(texts, parameters_of(texts), "problem."))
    tables: Tables = {key: texts.get(key) for key in TEXTS}
    solve = dict(_values(texts, options_of(texts), ""))
    tables |= {key: solve.pop(key, None) for key in SHARED_KEYS}
    if texts["task"] == FORMULA:
        return tables | {"problem": {"name": CustomObjective.name, **problem}}
    states = split(texts.get("states", ""))
    problem |= {key: [texts.get(f"{key}/{s}", "") for s in states] for key in ("initial", "drift")}
    problem["diffusion"] = [
        [texts.get(box, "").strip() or "0" for box in diffusion_boxes(texts, state)]
        for state in states
    ]
    problem["output"] = [texts.get(box, "") for box in output_boxes(texts)]
    if has_more_outputs(texts):
        problem["output"] += _lines(texts.get(MORE_OUTPUTS, ""))
    if rates := jump_boxes(texts):
        problem["jumps"] = [
            {
                "rate": texts.get(box, ""),
                "size": [texts.get(f"{box}/{state}", "").strip() or "0" for state in states],
            }
            for box in rates
        ]
    return tables | {"problem": {"name": CustomSde.name, **problem}, "solve": solve}


def box_blamed(message: str, texts: Texts) -> str | None:
    """The box of the setting that an error message begins with."""
    if not (found := re.match(BLAMED_KEY, message)):
        return None
    key, places = found[1], re.findall(r"\d+", found[2])
    states = split(texts.get("states", ""))
    if key in _OF_STATES and places and int(places[0]) < len(states):
        places[0] = states[int(places[0])]
    elif key == "output":
        later = has_more_outputs(texts) and places and places[0] != "0"
        places = ["more"] if later else places or ["0"]
    elif key == "jumps" and len(places) > 1 and int(places[1]) < len(states):
        places[1] = states[int(places[1])]
    elif key == "correlation":
        places = []
    return "/".join([key, *places])


def split(text: str) -> list[str]:
    """Split at commas and semicolons outside parentheses.

    A comma inside a number, as in 1,5, does not split, so that it can be reported as a decimal
    comma.
    """
    parts, depth = [""], 0
    for place, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        decimal = re.search(r"(?<![\w.])\d+,\d$", text[max(place - 20, 0) : place + 2])
        if letter in ",;" and depth <= 0 and not decimal:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _one_line(formula: str) -> str:
    return re.sub(r"\s*[\r\n]\s*", " ", formula)


def _template(name: str) -> Tables:
    return {key: table for key, table in preset_tables(name).items() if key in ("problem", "solve")}


def _problem_texts(table: Mapping[str, Any]) -> Texts:
    listed = (*_OF_STATES, "output", "jumps", "name")
    texts = {key: _text(value) for key, value in table.items() if key not in listed}
    if table["name"] == CustomObjective.name:
        return texts | {"task": FORMULA}
    texts.setdefault("task", CustomSde.declared()["task"].default)
    texts["noises"] = str(max(map(len, table["diffusion"])))
    first, *later = table["output"]
    if has_more_outputs(texts):
        texts |= {"output/0": first, MORE_OUTPUTS: "\n".join(map(_one_line, later))}
    else:
        texts |= {f"output/{index}": formula for index, formula in enumerate(table["output"])}
    texts |= _event_texts(table)
    rows = zip(table["states"], *(table[key] for key in _OF_STATES), strict=True)
    for name, initial, drift, diffusion in rows:
        state = name.strip()
        texts |= {f"initial/{state}": initial, f"drift/{state}": drift}
        texts |= {f"diffusion/{state}/{noise}": entry for noise, entry in enumerate(diffusion)}
    return texts


def _event_texts(table: Mapping[str, Any]) -> Texts:
    """The boxes whose text is more than a list with commas."""
    definitions, dates = (table.get("definitions") or {}).items(), table.get("dates")
    texts = {
        "definitions": "\n".join(f"{word} = {_one_line(text)}" for word, text in definitions),
        "correlation": "\n".join(_one_line(_text(row)) for row in table.get("correlation") or ()),
        "dates": f"[{_text(dates)}]" if isinstance(dates, list | tuple) else _text(dates),
        "terms": str(len(table.get("jumps") or ())),
    }
    for term, jump in enumerate(table.get("jumps") or ()):
        sizes = zip(table["states"], jump["size"], strict=True)
        texts[f"jumps/{term}"] = jump["rate"]
        texts |= {f"jumps/{term}/{state.strip()}": size for state, size in sizes}
    return texts


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_text(entry)}" for key, entry in value.items())
    if isinstance(value, float):  # the shortest text that gives the same number
        return min(
            repr(value).removesuffix(".0"), f"{value:g}", key=lambda t: (float(t) != value, len(t))
        )
    return "" if value is None else str(value)


def _with_renamed_states(texts: Texts, before: list[str]) -> Texts:
    """A name that is new takes over the formulas of one that has gone in the same edit."""
    now, texts = states_in(texts), dict(texts)
    new = [state for state in now if state not in before]
    for old, state in zip((name for name in before if name not in now), new, strict=False):
        for box, renamed in zip(_boxes_of(old), _boxes_of(state), strict=True):
            texts.pop(renamed, None)
            if box in texts:
                texts[renamed] = texts.pop(box)
    return texts


def _boxes_of(state: str) -> list[str]:
    """Also those of the noises that are hidden now."""
    diffusions = (f"diffusion/{state}/{noise}" for noise in range(MOST_NOISES))
    sizes = (f"jumps/{term}/{state}" for term in range(MOST_JUMP_TERMS))
    return [f"initial/{state}", f"drift/{state}", *diffusions, *sizes]


def _values(
    texts: Texts, parameters: Mapping[str, Parameter], prefix: str
) -> Iterator[tuple[str, Any]]:
    """The value in each box that holds one whole setting, and is not empty."""
    for key, parameter in parameters.items():
        if not (text := texts.get(key, "").strip()):
            continue
        if key == "definitions":
            yield key, _named(prefix + key, text, "vol = sqrt(v)")
        elif key == "correlation":
            rows = _lines(re.sub(r"\]\s*,?|;", "\n", text).replace("[", ""))
            yield key, [split(row) for row in rows]
        elif key == "dates" and not re.fullmatch(r"[0-9]{1,30}", text):
            yield key, [_number(prefix + key, word) for word in split(_unbracketed(text))]
        elif parameter.kind is dict:
            named = _named(prefix + key, text, "σ = 1.5").items()
            yield key, {word: _number(prefix + key, value) for word, value in named}
        elif parameter.kind is tuple and parameter.textual:
            yield key, split(text)
        elif parameter.kind is tuple:
            yield key, [_number(prefix + key, word) for word in split(_unbracketed(text))]
        elif parameter.kind is int and re.fullmatch(r"[0-9]{1,30}", text):
            yield key, int(text)
        elif parameter.kind in (int, float):
            yield key, _number(prefix + key, text)
        else:
            yield key, texts[key]


def _unbracketed(text: str) -> str:
    """A pasted list or point, without the brackets around it."""
    whole = re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", text)
    return text if whole is None else whole[1] or whole[2] or ""


def _number(key: str, text: str) -> float:
    try:
        return number_in(text)
    except InputError:
        remedy = "Write it like 0.25, 1e-3 or 1/3."
        if "," in text:
            remedy = "Write a decimal point, or a space after the comma."
        raise InputError(f"{key} has {text!r:.60}, which is no number. {remedy}") from None


def _named(key: str, text: str, example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for part in (part for line in _lines(text) for part in split(line)):
        name, equals, value = (word.strip() for word in part.partition("="))
        if not equals or name in values:
            raise InputError(f"{key} has {part!r:.60}. Write each name once, like “{example}”.")
        values[name] = value
    return values
