"""The names that a user declares, and the positional ones that replace them in compiled code."""

from collections.abc import Iterable, Sequence
from typing import Any

from mlsa.errors import InputError
from mlsa.samplers.formulas.tree import NAME, Node, name, spelled
from mlsa.settings import parameter

MOST_STATES, MOST_UNKNOWNS, MOST_PARAMETERS = 30, 30, 200
_LONGEST = 60
MOST_OUTPUTS = MOST_DEFINITIONS = 200
_MOST = {"states": MOST_STATES, "unknowns": MOST_UNKNOWNS, "parameters": MOST_PARAMETERS}
_MOST |= {"definitions": MOST_DEFINITIONS}


def texts_parameter(help: str, example: str) -> Any:
    return parameter(None, help, hint=f"a list of texts, such as {example}")


def values_parameter() -> Any:
    hint = "a table of names and numbers, such as { speed = 1.5 }"
    return parameter({}, "Numbers by name. Changing one compiles nothing.", hint=hint)


def point_parameter(help: str) -> Any:
    return parameter(None, help, hint="a list with one number for each unknown")


def positions(reserved: Iterable[str] = (), **groups: Sequence[str]) -> dict[Node, Node]:
    """Check the declared names, and map each to its positional name.

    The states become s0, s1, ..., the unknowns u0, u1, ..., and the parameters p0, p1, ...
    """
    found: dict[Node, Node] = {}
    for key, names in groups.items():
        if len(names) > _MOST[key]:
            raise InputError(f"problem.{key} has {len(names):,} names. Use at most {_MOST[key]}.")
        for index, text in enumerate(names):
            word = spelled(text.strip())
            if not (
                len(word) <= _LONGEST and NAME.fullmatch(text.strip()) and NAME.fullmatch(word)
            ):
                raise InputError(
                    f"problem.{key} has {text!r:.80}, which is no name. Use up to {_LONGEST}"
                    " letters, digits and underscores, with no digit first."
                )
            if name(word) in found or word in reserved:
                taken = "the time" if word in reserved else "declared twice"
                raise InputError(
                    f"problem.{key} has {text!r}, which is {taken}. Choose another name."
                )
            found[name(word)] = name(f"{key[0]}{index}")
    return found


def require(problem: Any, *keys: str) -> None:
    for key in keys:
        if not getattr(problem, key):
            raise InputError(f"problem.{key} is missing. Give {problem.declared()[key].allowed}.")


def require_length(key: str, values: Sequence[Any] | None, length: int, of: str) -> None:
    if values is not None and len(values) != length:
        entries = "1 entry" if len(values) == 1 else f"{len(values)} entries"
        raise InputError(f"problem.{key} has {entries}. Give {length}: {of}.")
