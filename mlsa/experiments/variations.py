"""A study's settings, with some of their values changed by dotted keys."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from mlsa.errors import InputError, suggest
from mlsa.methods import METHODS
from mlsa.methods.base import Method
from mlsa.problems import PROBLEMS
from mlsa.problems.base import Problem
from mlsa.settings import Settings, canonical_name
from mlsa.studies.design import Design
from mlsa.studies.options import Options

_Part = TypeVar("_Part", bound=Settings)


class DottedKey(NamedTuple):
    """Such as `method.gain`, `seed`, or `problem.parameters.drag`."""

    section: str  # `problem`, `method` or `study`
    name: str
    entry: str = ""  # in a dict, such as a model's parameters


class StudySettings(NamedTuple):
    """What a user gives for one study. Values that were left out still follow the others."""

    problem: Problem
    method: Method
    options: Options

    def key(self, text: object) -> DottedKey:
        """Read a key as files spell it. A key of the study may also begin with `study.`."""
        words = [word.strip() for word in text.split(".", 2)] if isinstance(text, str) else [""]
        words[:2] = (word.lower().replace("-", "_") for word in words[:2])
        if len(words) == 1 and words[0] in Options.declared():
            return DottedKey("study", words[0])
        if len(words) > 1 and words[0] in self._parts and all(words):
            return DottedKey(*words)  # `varied` checks the name, since it may change the class
        known = [f"{part.section}.{name}".lstrip(".") for part in self for name in part.declared()]
        if owned := [key for key in known if key.endswith(f".{words[-1]}")]:
            raise InputError(f"{text!r:.80} is not a whole key. Write {' or '.join(owned)}.")
        raise InputError(f"{text!r:.80} is not a known key. {suggest(text, known)}")

    def varied(self, changes: Mapping[DottedKey, Any]) -> "StudySettings":
        """Validated, with all changes made at once, since keys may depend on each other."""

        def of(section: str) -> dict[DottedKey, Any]:
            return {key: value for key, value in changes.items() if key.section == section}

        return StudySettings(
            _varied(self.problem, of("problem"), PROBLEMS),
            _varied(self.method, of("method"), METHODS),
            _varied(self.options, of("study"), {}),
        )

    def value(self, key: DottedKey) -> Any:
        value = getattr(self._parts[key.section], key.name)
        return value[key.entry] if key.entry else value

    def design(self) -> Design:
        return Design.of(*self)

    @property
    def _parts(self) -> dict[str, Settings]:
        return {"problem": self.problem, "method": self.method, "study": self.options}


def _varied(
    part: _Part, changes: Mapping[DottedKey, Any], kinds: Mapping[str, type[_Part]]
) -> _Part:
    if not changes:
        return part  # not a copy, since the pilot of a user's function is kept with its problem
    values = {key.name: value for key, value in changes.items() if not key.entry}
    for key, value in changes.items():
        if key.entry:
            entries = values.get(key.name, dict(part).get(key.name))
            values[key.name] = _with_entry(entries, key, value)
    if not (kinds and "name" in values):
        return part.replace(**values)
    name = values.pop("name")
    if (kind := kinds.get(canonical_name(str(name)))) is None:
        raise InputError(f"{part.section}.name = {name!r:.80} is not known. {suggest(name, kinds)}")
    declared = part.declared()
    chosen = {key: value for key, value in part if value != declared[key].default}
    return kind(**chosen | values)


def _with_entry(entries: object, key: DottedKey, value: Any) -> dict[str, Any]:
    """A slip in an entry's name must not add a new entry."""
    whole = f"{key.section}.{key.name}"
    if not isinstance(entries, Mapping):
        raise InputError(
            f"{whole}.{key.entry} is not a known key, since {whole} holds no named values. Use a"
            " key such as method.gain, or problem.parameters.NAME for a model of your own."
        )
    if key.entry not in entries:
        raise InputError(f"{whole} has no {key.entry!r:.80}. {suggest(key.entry, entries)}")
    return {**entries, key.entry: value}
