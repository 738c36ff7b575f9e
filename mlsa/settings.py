"""Parameters are declared once, here; validation, files, widgets and docs read the declaration."""

import dataclasses
import functools
import inspect
import sys
import textwrap
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from mlsa.errors import InputError, suggest

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_NOUNS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_EXAMPLES = "\n\nExamples\n--------\n"
_PARAMETERS = "\n\nParameters\n----------\n"

# Annotations for parameters that hold a tuple or None. Validation also takes a list, an array or a
# single entry, and a type checker learns that only from the `__set__` of a descriptor.
if TYPE_CHECKING:
    _Stored = TypeVar("_Stored")
    _Given = TypeVar("_Given")

    class _Converted(Generic[_Stored, _Given]):
        def __get__(self, instance: object, owner: type | None = None) -> _Stored | None: ...
        def __set__(self, instance: object, value: _Given | None) -> None: ...

    _Texts = str | float | Sequence[str | float] | np.ndarray
    Numbers = _Converted[tuple[float, ...], float | Sequence[float] | np.ndarray]
    RequiredNumbers = Numbers
    Texts = _Converted[tuple[str, ...], _Texts]
    TextRows = _Converted[tuple[tuple[str, ...], ...], _Texts | Sequence[_Texts]]
else:
    Numbers = tuple[float, ...] | None
    RequiredNumbers = tuple[float, ...]
    Texts = tuple[str, ...] | None
    TextRows = tuple[tuple[str, ...], ...] | None


@dataclass(frozen=True)
class Parameter:
    """One declared parameter, as forms, messages and the reference read it.

    `kind` and `choices` describe the first member of a union, which is the one that files and
    widgets can give. `annotation` is the whole type.
    """

    name: str
    kind: type
    annotation: Any
    default: Any  # inspect.Parameter.empty if there is none, and ... if a factory makes it
    help: str
    choices: tuple[str, ...]
    textual: bool  # it holds names, formulas or code, which no widget of a form can edit
    symbol: str = ""
    bounds: Mapping[str, float] = dataclasses.field(default_factory=dict)
    slider: tuple[float, float, float] | None = None
    basic: bool = False
    hint: str = ""

    @classmethod
    def of(cls, name: str, field: FieldInfo) -> Self:
        """Also of a plain pydantic field, which a user's subclass may add without `parameter`."""
        kind = _alternatives(field.annotation)[0]
        choices = typing.get_args(kind) if typing.get_origin(kind) is Literal else ()
        holds_text = kind is str or any(part not in (float, ...) for part in typing.get_args(kind))
        extra = field.json_schema_extra
        details: dict[str, Any] = (
            dict(extra) if isinstance(extra, dict) and "bounds" in extra else {}
        )
        default = inspect.Parameter.empty if field.is_required() else field.default
        return cls(
            name=name,
            kind=str if choices else typing.get_origin(kind) or kind,
            annotation=field.annotation,
            default=... if field.default_factory else default,
            help=field.description or "",
            choices=choices,
            textual=details.pop("typed", False) or (holds_text and not choices),
            **details,
        )

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.hint:
            return self.hint
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = _NOUNS.get(self.kind) or _type_in_words(self.annotation)
        limits = " and ".join(f"{_BOUNDS[key]} {value:g}" for key, value in self.bounds.items())
        return f"{noun}, {limits}" if limits else noun

    @property
    def numpydoc(self) -> str:
        """The parameter's entry in the `Parameters` section of a docstring."""
        heading = f"{self.name} : {_type_in_words(self.annotation)}"
        if self.default is not inspect.Parameter.empty and self.default is not ...:
            heading += f", default {self.default!r}"
        sentences = [self.help]
        if self.symbol:
            sentences.append(f"Symbol: {self.symbol}.")
        if self.hint or self.bounds:
            sentences.append(f"Allowed: {self.allowed}.")
        return "\n".join([heading, *_indented_lines(" ".join(sentences).strip())])


@functools.lru_cache(maxsize=1024)  # each value that is validated needs its parameter
def _parameter_of(field: FieldInfo, name: str) -> Parameter:
    return Parameter.of(name, field)


@functools.cache  # subclasses repeat their parents' entries, and wrapping is slow
def _indented_lines(text: str) -> tuple[str, ...]:
    return tuple(f"    {line}" for line in textwrap.wrap(text, 88, break_on_hyphens=False))


def _alternatives(annotation: Any) -> list[Any]:
    """The members of a union, or else the type alone, without None and without `Annotated`."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _alternatives(parts[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for part in parts if part is not type(None) for kind in _alternatives(part)]
    return [annotation]


def _type_in_words(annotation: Any) -> str:
    """A type as numpydoc writes it.

    >>> _type_in_words(Literal["plain", "kesten"] | Parameter | None)
    "{'plain', 'kesten'} or Parameter"
    >>> _type_in_words(tuple[tuple[str, ...], ...])
    'sequence of sequence of str'
    """
    words = []
    for kind in _alternatives(annotation):
        origin, parts = typing.get_origin(kind), typing.get_args(kind)
        if origin is Literal:
            words.append("{" + ", ".join(map(repr, parts)) + "}")
        elif origin is tuple and parts[1:] == (...,):
            words.append(f"sequence of {_type_in_words(parts[0])}")
        elif origin is tuple:
            words.append(f"({', '.join(map(_type_in_words, parts))})")
        elif origin is Callable:
            words.append("callable")
        else:
            words.append(getattr(origin or kind, "__name__", str(kind)))
    return " or ".join(words)


def parameter(
    default: Any,
    help: str,
    *,
    symbol: str = "",
    slider: tuple[float, float, float] | None = None,
    basic: bool = False,
    hint: str = "",
    typed: bool = False,
    **bounds: Any,
) -> Any:
    """Declare a parameter. A default of None means that the problem supplies one.

    `slider` is (low, high, step) for the app, which shows `basic` parameters first. `hint` says
    what is valid where the type and the bounds (`gt`, `ge`, `lt`, `le`) cannot. A parameter that
    is `typed` is edited with a model's formulas, like one that holds text.
    """
    details: dict[str, Any] = {
        "symbol": symbol,
        "slider": slider,
        "basic": basic,
        "hint": hint,
        "bounds": bounds,
        "typed": typed,
    }
    return Field(default, description=help, json_schema_extra=details, **bounds)


def _without_pydantic(names: Iterable[str]) -> list[str]:
    """For `dir`, and so for tab completion and `help`. The names that it hides still work."""
    return [name for name in names if name.startswith("__") or name not in vars(BaseModel)]


if TYPE_CHECKING:  # under any other metaclass, mypy no longer checks a constructor's keywords
    from pydantic._internal._model_construction import ModelMetaclass as _SettingsClass
else:

    class _SettingsClass(type(BaseModel)):
        """IPython completes an object's names from those of its class too."""

        def __dir__(cls) -> list[str]:
            return _without_pydantic(super().__dir__())


class Settings(BaseModel, metaclass=_SettingsClass):
    """A frozen, validated set of declared parameters.

    Each subclass gets a keyword-only signature, and a `Parameters` section in its docstring, from
    its declarations. The first line of the docstring stays as it was written.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    section: ClassVar[str] = ""  # the table of an experiment file that holds these keys
    name: ClassVar[str]  # of a problem or a method: the value of `name` in that table

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            lines = dict.fromkeys(self._explain(item, values) for item in error.errors())
            raise InputError("\n".join(lines)) from None

    def __dir__(self) -> list[str]:
        return _without_pydantic(super().__dir__())

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        declared = list(cls.declared().values())
        cls.__signature__ = _signature(declared)
        if sys.flags.optimize < 2:  # python -OO drops all docstrings
            cls.__doc__ = _with_parameters(cls.__doc__, declared)

    @classmethod
    def __pydantic_on_complete__(cls) -> None:
        """On a class's first use, pydantic builds its validator and overwrites its signature."""
        cls.__signature__ = _signature(list(cls.declared().values()))

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        return {name: Parameter.of(name, field) for name, field in cls.model_fields.items()}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{**dict(self), **changes})

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: Any, info: ValidationInfo) -> Any:
        """Before validation: read NumPy values, respell a choice, and let one entry be a list."""
        declared = _parameter_of(cls.model_fields[name := str(info.field_name)], name)
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, bool) and declared.kind is not bool:
            raise ValueError  # pydantic would read true as 1
        if declared.choices and isinstance(value, str):
            return canonical_name(value)
        if declared.kind is tuple and isinstance(value, str if declared.textual else int | float):
            return (value,)
        return value

    @classmethod
    def _explain(cls, item: Any, values: Mapping[str, Any]) -> str:
        """One of pydantic's errors, as a message that names the key, the value and the remedy."""
        if not item["loc"]:
            return str(item["ctx"]["error"])  # a validator of several keys has its own message
        name = str(item["loc"][0])
        key = f"{cls.section}.{name}".lstrip(".")
        declared = cls.declared()
        if name not in declared:
            owners = [repr(kind.name) for kind in registered() if name in kind.model_fields]
            remedy = f"It belongs to {', '.join(owners)}." if owners else suggest(name, declared)
            return f"{key} is not a known key{' here' if owners else ''}. {remedy}"
        if name not in values:
            return f"{key} is missing. Give {declared[name].allowed}."
        given = f"{key} = {values[name]!r:.80}"
        if declared[name].choices:
            return f"{given} is not known. {suggest(values[name], declared[name].choices)}"
        remedy = f"{given} is not allowed. Use {declared[name].allowed}."
        if isinstance(values[name], str) and declared[name].kind in (int, float):
            remedy += " Write it in digits, like 12 or 1e9."
        return remedy


def _signature(declared: Sequence[Parameter]) -> inspect.Signature:
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [
            inspect.Parameter(each.name, keyword, default=each.default, annotation=each.annotation)
            for each in declared
        ]
    )


def _with_parameters(docstring: str | None, declared: Sequence[Parameter]) -> str | None:
    """The docstring with a `Parameters` section before its `Examples`, unless it has one."""
    text = inspect.cleandoc(docstring or "")
    if not declared or _PARAMETERS in text:
        return docstring
    description, heading, examples = text.partition(_EXAMPLES)
    entries = "\n".join(each.numpydoc for each in declared)
    return f"{description}{_PARAMETERS}{entries}{heading}{examples}\n"


_Kind = TypeVar("_Kind", bound=Settings)
_registry: list[type[Settings]] = []


def register(*kinds: type[_Kind]) -> dict[str, type[_Kind]]:
    """Enter built-in problems or methods in the registry, and return them by name.

    Files, lists and messages name only registered classes, in this order. Defining a subclass
    registers nothing.
    """
    _registry.extend(kinds)
    return {kind.name: kind for kind in kinds}


def registered() -> tuple[type[Settings], ...]:
    """All built-in problems, and then all built-in methods."""
    return tuple(_registry)


def canonical_name(name: str) -> str:
    """Names of problems, methods and choices are lower case, with hyphens."""
    return name.strip().lower().replace("_", "-")
