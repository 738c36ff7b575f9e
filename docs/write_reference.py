"""Write api.md and parameters.md from docstrings and declarations: python docs/write_reference.py

The pages must come out the same under every Python. So signatures have no annotations, whose text
differs between versions, and docstrings go through `inspect.cleandoc`.
"""

import dataclasses
import functools
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mlsa
from mlsa.settings import Parameter, Settings, registered
from mlsa.studies.options import Options
from mlsa.studies.verdicts import Slope

NOTICE = "<!-- Written by docs/write_reference.py. Edit the docstrings, and run it again. -->"

API = """\
# Functions and results

The functions and classes of `mlsa`, from their docstrings. Problems and methods are under
[Parameters](parameters.md). [The Python interface](python.md) gives an overview."""

PARAMETERS = """\
# Parameters

Every problem and method, with its keys. A key of an [experiment file](files.md) has the same name
as the keyword argument in Python. An *auto* default follows from the problem and the other
settings, and is None in Python. `mlsa run --json` shows the value that was used."""

STUDY = """\
## The study

These keys stand at the top of an experiment file. In Python they are the `**options` of
[`mlsa.study`](api.md#study)."""

_WIDTH = 88
_SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.M)
_MARKUP = re.compile(r"(`[^`]*`)|([*$]|(?<!\w)_|<(?=[A-Za-z/]))")
_PROPERTIES = (property, functools.cached_property)


def escaped(text: str) -> str:
    """Outside backticks, a docstring's asterisks and underscores are mathematics, not markup."""
    return _MARKUP.sub(lambda hit: hit[1] or ("&lt;" if hit[2] == "<" else f"\\{hit[2]}"), text)


def one_line(text: str) -> str:
    return escaped(" ".join(text.split()))


def fenced(language: str, code: str) -> str:
    return f"```{language}\n{code}\n```"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join(["| " + " | ".join(header) + " |", "|---" * len(header) + "|", *lines])


def sections_of(thing: Any) -> dict[str, str]:
    """A numpydoc docstring by its headings. The text before the first is under the empty one."""
    description, *rest = _SECTION.split(inspect.cleandoc(thing.__doc__ or "") + "\n")
    return {"": description, **dict(zip(rest[::2], rest[1::2], strict=True))}


def prose(text: str) -> Iterator[str]:
    """Its paragraphs. An indented one is a formula or a table, and keeps its layout."""
    for paragraph in filter(None, text.strip("\n").split("\n\n")):
        if paragraph.startswith(" "):
            yield fenced("text", textwrap.dedent(paragraph))
        else:
            yield escaped(paragraph)


def entries(text: str) -> list[list[str]]:
    """The rows for a section in which each name is followed by its indented meaning."""
    rows = []
    for entry in re.split(r"\n(?=\S)", text.strip()):
        heading, _, meaning = entry.partition("\n")
        names, _, kind = heading.partition(" : ")
        quoted = ", ".join(f"`{name}`" for name in names.split(", "))
        rows.append([f"{quoted} ({kind})" if kind else quoted, one_line(meaning)])
    return rows


def examples(text: str) -> Iterator[str]:
    words, prompt, session = text.partition(">>>")
    yield from prose(words)
    yield fenced("pycon", (prompt + session).rstrip())


def body(sections: dict[str, str]) -> Iterator[str]:
    for heading, text in sections.items():
        if not heading:
            yield from prose(text)
        elif heading == "Examples":
            yield from examples(text)
        elif heading in ("Parameters", "Attributes", "Returns", "Raises"):
            yield table([heading, "Meaning"], entries(text))
        else:
            yield f"**{heading}**"
            yield from prose(text)


def signature(name: str, function: Any) -> str:
    """A call with its defaults, and the class of its result if that is one of mlsa's."""
    found = inspect.signature(function)
    words: list[str] = []
    for each in found.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={literal(each.default)}"
        if each.name not in ("self", "cls"):
            words.append(f"{stars}{each.name}{default}")
    returned = getattr(found.return_annotation, "__name__", "")
    result = f" -> {returned}" if returned in mlsa.__all__ else ""
    if len(line := f"{name}({', '.join(words)}){result}") <= _WIDTH:
        return fenced("py", line)
    lines = textwrap.wrap(", ".join(words), _WIDTH - 4, break_on_hyphens=False)
    return fenced("py", "\n    ".join([f"{name}(", *lines]) + f"\n){result}")


def literal(value: Any) -> str:
    if isinstance(value, float) and value >= 1e6 and float(f"{value:g}") == value:
        return f"{value:g}"
    return "..." if value is ... else repr(value).replace("'", '"')


def function_section(name: str) -> Iterator[str]:
    function = getattr(mlsa, name)
    yield f"### `{name}`"
    yield signature(f"mlsa.{name}", function)
    yield from body(sections_of(function))


def class_section(kind: type, heading: str, made_by_users: bool = False) -> Iterator[str]:
    """Its docstring, its attributes and properties in one table, and then its methods."""
    sections = sections_of(kind)
    members = {name: member for name, member in vars(kind).items() if name[0] != "_"}
    rows = entries(sections.pop("Attributes")) if "Attributes" in sections else []
    rows += [
        [f"`{name}`", one_line(member.__doc__ or "")]
        for name, member in members.items()
        if isinstance(member, _PROPERTIES)
    ]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    listed = " ".join(row[0] for row in rows)
    unexplained = [row[0] for row in rows if not row[1]] + [
        f"`{each.name}`"
        for each in fields
        if each.name[0] != "_" and f"`{each.name}`" not in listed
    ]
    yield f"### {heading}"
    if made_by_users:
        yield signature(f"mlsa.{kind.__name__}", kind)
    yield from prose(sections.pop(""))
    if explained := [row for row in rows if row[1]]:
        yield table(["Attributes", "Meaning"], explained)
    if unexplained:
        yield f"It {'also ' * bool(explained)}has {', '.join(unexplained)}."
    yield from body(sections)
    for name, member in members.items():
        if inspect.isfunction(member) or isinstance(member, classmethod):
            yield signature(f"{kind.__name__}.{name}", getattr(kind, name))
            yield from body(sections_of(getattr(kind, name)))


def api_page() -> Iterator[str]:
    public = {name: getattr(mlsa, name) for name in mlsa.__all__}
    functions = [name for name, thing in public.items() if inspect.isfunction(thing)]
    classes = [
        thing
        for thing in public.values()
        if inspect.isclass(thing) and not issubclass(thing, Settings)
    ]
    yield API
    yield "## Functions"
    summaries = (one_line(sections_of(public[name])[""].split("\n\n")[0]) for name in functions)
    links = (f"[`{name}`](#{name})" for name in functions)
    yield table(["Function", "Purpose"], [*map(list, zip(links, summaries, strict=True))])
    for name in functions:
        yield from function_section(name)
    yield "## Classes"
    for kind in classes:
        yield from class_section(kind, f"Class `{kind.__name__}`", kind is mlsa.Experiment)
    # Users never import it, but every result's `slopes` hold it.
    yield from class_section(Slope, "The entries of `slopes`")


def default_of(declared: Parameter) -> str:
    if declared.default is None:
        return "*auto*"
    value = declared.default
    return f"`{literal(value) if isinstance(value, float) else json.dumps(value)}`"


def key_table(kind: type[Settings]) -> str:
    rows = [
        [
            f"`{name}`",
            escaped(each.symbol),
            default_of(each),
            *map(escaped, (each.allowed, each.help)),
        ]
        for name, each in kind.declared().items()
    ]
    return table(["Key", "Symbol", "Default", "Allowed", "Meaning"], rows)


def settings_section(kind: type[Settings]) -> Iterator[str]:
    """The table of keys takes the place of the docstring's `Parameters`, which says the same."""
    sections = sections_of(kind)
    del sections["Parameters"]
    module = "mlsa.problems" if kind.section == "problem" else "mlsa"
    yield f"### `{kind.name}`"
    yield signature(f"{module}.{kind.__name__}", kind)
    yield from prose(sections.pop(""))
    yield key_table(kind)
    yield from body(sections)


def parameters_page() -> Iterator[str]:
    yield from (PARAMETERS, STUDY, key_table(Options))
    for section, module in (("method", "mlsa"), ("problem", "mlsa.problems")):
        kinds = [kind for kind in registered() if kind.section == section]
        yield f"## {section.capitalize()}s"
        yield table(
            [f"`name` under `[{section}]`", f"Class in `{module}`"],
            [[f"[`{kind.name}`](#{kind.name})", f"`{kind.__name__}`"] for kind in kinds],
        )
        for kind in kinds:
            yield from settings_section(kind)


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    blocks = {"api.md": api_page(), "parameters.md": parameters_page()}
    return {name: "\n\n".join([*each, NOTICE]) + "\n" for name, each in blocks.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8", newline="\n")
