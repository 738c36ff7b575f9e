"""The engine's messages as the app words them: by the labels of boxes, and not the keys of files.

A message is written once, for Python, the command line and files, where `method.gain = -1.0` is
what the reader must edit. On a page the same setting is a box with a label.
"""

import re
from typing import Any

from mlsa.experiments.document import SECTIONS, Comparison
from mlsa.experiments.names import key_label, spoken
from mlsa.settings import Parameter, Settings, registered
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.studies.solution import SolveOptions

_KINDS: tuple[type[Settings], ...] = (
    *registered(),
    Options,
    LevelOptions,
    SolveOptions,
    Comparison,
)
_PARAMETERS = [parameter for kind in _KINDS for parameter in kind.declared().values()]
KEYS = frozenset(parameter.name for parameter in _PARAMETERS)
NAMES = frozenset(
    {kind.name for kind in registered()}.union(*(parameter.choices for parameter in _PARAMETERS))
)
_SWITCHES = {"true": "on", "false": "off", "none": "empty"}
_PHRASES = {
    "the fit window": "the shaded fit window",
    "a list of texts": "names or formulas",
    "choose another task": "choose another Kind of problem",
    "with `mlsa levels`": "on the Levels page",
    "`mlsa levels`": "the Levels page",
    "`mlsa solve`": "Solve, on the page Your model",
    "`mlsa.forecast`": "a forecast from Python",
}


def _either(words: Any) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


# Names such as `plain` and `option` are ordinary words, and stay as they are.
_ODD_NAMES = (name for name in NAMES if "-" in name or spoken(name).lower() == name != spoken(name))
_PARTS = re.compile(
    rf"""
    (?P<phrase>{_either(_PHRASES)})
    | (?<!\w)(?P<quoted>'[^']*'|"[^"]*")(?!\w)
    | (?<![\w.])(?P<section>{_either(SECTIONS)})\.(?P<key>[a-z_]+)\b(?P<entry>(?:\[\d+\])*)
    | (?<![\w.])(?P<bare>(?:{_either(key for key in KEYS if "_" in key)})\b
        | (?:{_either(KEYS)})(?=\ =\ )
        | (?<=Make\ )(?:{_either(KEYS)})(?=\ smaller)
        | (?<=smaller\ than\ )(?:{_either(KEYS)})(?=\.))
    | (?:(?<=\ =\ )|(?<=such\ as\ ))(?:\[(?P<list>[^\]]*)\] | (?P<switch>(?i:true|false|none))\b)
    | (?<![\w-])(?P<name>{_either(_ODD_NAMES)})(?![\w-])
    """,
    re.VERBOSE,
)
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit turns addresses and :codes: into links and icons even when they are escaped. An
# invisible word joiner inside them prevents that.
_RECOGNISED = re.compile(r"(?i)(:(?=\S)|@|www(?=\.))")


def plain(message: str) -> str:
    """The message with labels for its keys, and names in words. Quoted text stays as it is.

    >>> plain("method.step_offset = -1 does not go with problem.name = 'put-cvar'.")
    'Step offset = -1 does not go with Problem = CVaR of a put.'
    >>> plain("Use window = [15, 100], or set extrapolate = true. 'noise_scale' is not known.")
    'Use Window = 15, 100, or set Extrapolate = on. “noise_scale” is not known.'
    """
    return _PARTS.sub(_worded, message)


def _worded(found: re.Match[str]) -> str:
    if phrase := found["phrase"]:
        return _PHRASES[phrase]
    if quoted := found["quoted"]:
        return spoken(quoted[1:-1]) if quoted[1:-1] in NAMES else f"“{quoted[1:-1]}”"
    if key := found["key"]:
        entries = "".join(f" {int(index) + 1}" for index in re.findall(r"\d+", found["entry"]))
        return key_label(found["section"] if key == "name" else key) + entries
    if found["list"] is not None:
        return plain(found["list"].replace('"', "")) or "none"
    if switch := found["switch"]:
        return _SWITCHES[switch.lower()]
    return key_label(found["bare"]) if found["bare"] else spoken(found["name"])


def value_text(value: Any) -> str:
    """A setting's value in words. A user's own text stays as it is.

    >>> value_text([0.5, 1 / 3]), value_text(True), value_text("ri6"), value_text({"σ": 0.2})
    ('0.5, 0.333333', 'on', 'RI6', 'σ = 0.2')
    """
    if isinstance(value, list | tuple):
        return ", ".join(map(value_text, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {value_text(entry)}" for key, entry in value.items()) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str) and value.count("\n") > 1:
        return f"a table of {len(value.splitlines()):,} lines"
    if isinstance(value, str):
        return spoken(value) if value in NAMES else value
    if value is None:
        return "automatic"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def help_of(parameter: Parameter, section: str, text: str = "") -> str:
    """A box's help: what the setting means, and its key in a file."""
    return f"{text or parameter.help}\n\nIn a file: `{f'{section}.{parameter.name}'.lstrip('.')}`"


def escaped(text: str) -> str:
    """The text for use inside Markdown, where none of it then counts as markup."""
    return _PUNCTUATION.sub(r"\\\g<0>", _RECOGNISED.sub("\\1\u2060", text))
