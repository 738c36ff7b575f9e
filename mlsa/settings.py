"""Parameters are declared once, here; validation, files, widgets and docs read the declaration."""

import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from mlsa.errors import InputError, suggest

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Parameter:
    """One declared parameter, as forms, messages and the reference read it."""

    name: str
    kind: type
    default: Any
    help: str
    symbol: str
    bounds: Mapping[str, float]
    choices: tuple[str, ...]
    slider: tuple[float, float, float] | None
    basic: bool
    hint: str
    textual: bool  # it holds names, formulas or code, which no widget of a form can edit

    @classmethod
    def of(cls, name: str, field: FieldInfo) -> Self:
        kind: Any = field.annotation
        if typing.get_origin(kind) in (typing.Union, types.UnionType):
            kind = typing.get_args(kind)[0]
        choices = typing.get_args(kind) if typing.get_origin(kind) is Literal else ()
        extra: Any = field.json_schema_extra
        parts = set(typing.get_args(kind))
        textual = not choices and bool(kind is str or parts - {float, ...})
        kind = str if choices else typing.get_origin(kind) or kind
        return cls(
            name,
            kind,
            field.default,
            field.description or "",
            choices=choices,
            textual=textual,
            **extra,
        )

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.hint:
            return self.hint
        if self.choices:
            return "one of " + ", ".join(self.choices)
        nouns = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
        limits = " and ".join(f"{_BOUNDS[key]} {value:g}" for key, value in self.bounds.items())
        return f"{nouns[self.kind]}, {limits}" if limits else nouns[self.kind]


def parameter(
    default: Any,
    help: str,
    *,
    symbol: str = "",
    slider: tuple[float, float, float] | None = None,
    basic: bool = False,
    hint: str = "",
    **bounds: Any,
) -> Any:
    """Declare a parameter. A default of None means that the problem supplies one.

    `slider` is (low, high, step) for the app, which shows `basic` parameters first. `hint` says
    what is valid where the type and the bounds (`gt`, `ge`, `lt`, `le`) cannot.
    """
    extra: Any = {"symbol": symbol, "slider": slider, "basic": basic, "hint": hint}
    return Field(default, description=help, json_schema_extra=extra | {"bounds": bounds}, **bounds)


class Settings(BaseModel):
    """A frozen, validated set of declared parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    section: ClassVar[str] = ""  # the table of an experiment file that holds these keys

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            lines = dict.fromkeys(self._explain(item, values) for item in error.errors())
            raise InputError("\n".join(lines)) from None

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        return {name: Parameter.of(name, field) for name, field in cls.model_fields.items()}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{**dict(self), **changes})

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: Any, info: ValidationInfo) -> Any:
        declared = Parameter.of(str(info.field_name), cls.model_fields[str(info.field_name)])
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
        if not item["loc"]:
            return str(item["ctx"]["error"])  # a rule across keys words its own message
        name = str(item["loc"][0])
        key = f"{cls.section}.{name}".lstrip(".")
        declared = cls.declared()
        if name not in declared:
            owners = dict.fromkeys(
                repr(kind.name) for kind in named_kinds(Settings) if name in kind.model_fields
            )
            remedy = f"It belongs to {', '.join(owners)}." if owners else suggest(name, declared)
            return f"{key} is not a known key{' here' if owners else ''}. {remedy}"
        given = f"{key} = {values[name]!r:.80}"
        if declared[name].choices:
            return f"{given} is not known. {suggest(values[name], declared[name].choices)}"
        remedy = f"{given} is not allowed. Use {declared[name].allowed}."
        if isinstance(values[name], str) and declared[name].kind in (int, float):
            remedy += " Write it in digits, like 12 or 1e9."
        return remedy


def named_kinds(base: Any) -> Iterator[Any]:
    """The problems and methods that can be chosen by name."""
    for kind in base.__subclasses__():
        if "name" in vars(kind):
            yield kind
        yield from named_kinds(kind)


def canonical_name(name: str) -> str:
    """Names of problems, methods and choices are lower case, with hyphens."""
    return name.strip().lower().replace("_", "-")
