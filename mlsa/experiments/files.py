"""Read experiment files and presets, as people save and type them."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mlsa.errors import InputError, suggest
from mlsa.experiments.experiment import Experiment
from mlsa.experiments.links import link_in
from mlsa.samplers.formulas.tree import spelled
from mlsa.settings import canonical_name
from mlsa.tables.returns import names_a_file, text_of_file
from mlsa.tables.text import decoded

_PRESETS = Path(__file__).parent / "presets"
_LARGEST_FILE = 6_000_000  # bytes, enough for the largest table of returns
_REMEDIES = {
    r"\\[a-zA-Z]{2}": "A backslash has a meaning in double quotes. Put this text in 'single' ones.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point, and without commas.",
    "\xa0": "Replace the non-breaking space in this line by a plain one.",
    r"[{,]\s*\w*[^\x00-\x7f]\w*\s*=": 'Put a name with special letters in quotes, like "σ" = 1.5.',
    r"[=\[,]\s*[−–]\d": "Replace the pasted minus sign by a plain -.",
    r"[=\[,]\s*-?\.\d": "Write a digit before the decimal point, like 0.5.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    "": 'Write key = value, with text in straight "quotes", and close every bracket.',
}


def load(source: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Experiment:
    """Read an experiment from a TOML file or a share link, or by the name of a preset.

    `changes` replaces values by their dotted keys, such as `{"method.gain": 0.1}`.
    """
    return Experiment.from_dict(own_tables(source, changes or {}))


def own_tables(source: str | os.PathLike[str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables for a user on their own computer, who may name a file of returns.

    An experiment file names it from its own folder, and a change from the working one. A link
    cannot name one, and neither can anything that the app opens.
    """
    tables = read_tables(source)
    folder = None if link_in(os.fspath(source)) else Path(source).parent
    before = _returns_of(tables)
    returns = _returns_of(changed(tables, changes))
    if returns is not before:
        folder = Path()
    if folder and names_a_file(returns):
        tables["problem"]["returns"] = text_of_file(folder / returns)
    return tables


def _returns_of(tables: Mapping[str, Any]) -> Any:
    problem = tables.get("problem")
    return problem.get("returns") if isinstance(problem, Mapping) else None


def changed(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Set each dotted key of `changes` in the tables `values`, in place, and return them."""
    for key, value in changes.items():
        parts = key.split(".")
        *tables, last = [*map(_canonical_key, parts[:2]), *map(str.strip, parts[2:])]
        target = values
        for table in tables:
            target = target.setdefault(table, {})
            if not isinstance(target, dict):
                raise InputError(f"{key} cannot be set, since {table} is not a table. Set {table}.")
        if len(tables) > 1:  # a name that the user chose: a typo must not add a new entry
            known = {spelled(name): name for name in target}
            if spelled(last) not in known:
                raise InputError(f"{key} is not in the file. {suggest(last, target)}")
            last = known[spelled(last)]
        target[last] = value
    return values


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("[!.]*.toml"))


def preset_path(name: str) -> Path:
    return _PRESETS / f"{name}.toml"


def read_tables(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The values that a file, a link or a preset gives, not yet validated."""
    name = os.fspath(source)
    if link := link_in(name):
        return link.tables()
    path = Path(name)
    try:
        if (not path.exists() or path.is_dir()) and canonical_name(name) in preset_names():
            path = preset_path(canonical_name(name))
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError(
            f"{name!r} is neither a file nor a preset. {suggest(name, preset_names())}"
        ) from None
    except OSError as error:
        raise InputError(f"{name!r} cannot be read: {error.strerror}. Give a TOML file.") from None
    return tables_in(data, name)


def tables_in(data: bytes, name: str, verbatim: Collection[str] = ()) -> dict[str, Any]:
    """The keys of the `verbatim` tables are the user's own words, and keep their spelling."""
    if is_study(data):
        raise InputError(
            f"{name!r} is JSON. Open a saved study with mlsa show, or mlsa.load_study."
        )
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{name!r} is over 6 MB, so it is no experiment file. Give a TOML file.")
    text = decoded(data, name)
    tables = _canonical_keys(_parse(text, name), verbatim)
    _refuse_split_numbers(text, tables.get("problem"), name)
    return tables


def _refuse_split_numbers(text: str, problem: Any, name: str) -> None:
    """In a list a decimal comma is valid TOML, and would make two numbers of one."""
    for owner, keys in (("states", "initial|drift|diffusion"), ("unknowns", "start|reference")):
        names = problem.get(owner) if isinstance(problem, dict) else None
        found = re.search(rf"(?im)^ *({keys}) *= *\[+ *-?\d+,\d+ *\]+ *(#.*)?$", text)
        if found and (isinstance(names, str) or (isinstance(names, list) and len(names) == 1)):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{name}, line {line}: {found[0].strip():.80} looks like a decimal comma. Write a"
                " point, or for two numbers a space after the comma."
            )


def is_study(data: bytes) -> bool:
    """Whether the file begins like JSON, in any encoding, and so is a saved study and not TOML."""
    return data[:64].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def file_text(tables: Mapping[str, Any]) -> str:
    """The tables as TOML. None and empty text are left out, which means the default."""

    def given(table: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: given(value) if isinstance(value, Mapping) else value
            for key, value in table.items()
            if value not in (None, "")
        }

    # A table of returns keeps its lines. That form of text could not hold a carriage return.
    returns = _returns_of(tables)
    return tomli_w.dumps(
        given(tables), multiline_strings=bool(returns) and r"\r" not in repr(tables)
    )


def parse_change(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. The value is TOML, or else a bare word."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text} has no key and value. Write it like method.gain=0.1.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value.strip()


def _parse(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:120]
        remedy = next(words for slip, words in _REMEDIES.items() if re.search(slip, line))
        raise InputError(f"{name} is not valid TOML: {error}.\n    {line}\n{remedy}") from None


def _canonical_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _canonical_keys(
    table: Mapping[str, Any], verbatim: Collection[str] = (), depth: int = 0
) -> dict[str, Any]:
    """Keys in lower case with underscores, two levels deep. Deeper keys are the user's names."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        if _canonical_key(key) in result:
            raise InputError(f"{key} is given twice, in two spellings. Remove one of them.")
        nested = isinstance(value, dict) and depth == 0 and _canonical_key(key) not in verbatim
        result[_canonical_key(key)] = _canonical_keys(value, depth=1) if nested else value
    return result
