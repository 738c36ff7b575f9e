"""The one description of a study that files, the command line and the app all produce."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

from mlsa.errors import InputError, suggest
from mlsa.methods import METHODS
from mlsa.methods.base import Method
from mlsa.problems import PROBLEMS, CustomSampler
from mlsa.problems.base import Problem
from mlsa.settings import Settings, canonical_name
from mlsa.studies.api import complete, requested_forecast
from mlsa.studies.design import Design
from mlsa.studies.forecast import Forecast
from mlsa.studies.options import Options
from mlsa.studies.results import Study

FORMAT_VERSION = 1
_TEXTS = ("title", "description")
FILE_KEYS = ("version", *_TEXTS, *Options.declared(), "problem", "method")
_Part = TypeVar("_Part", bound=Settings)


@dataclass(frozen=True)
class Experiment:
    """A problem, a method and a study's options, as `mlsa.load` reads them from a file.

    Examples
    --------
    >>> import mlsa
    >>> experiment = mlsa.load("gain-too-small", {"method.steps": 20})
    >>> round(experiment.run().slopes["error"].theory, 2)
    -0.56
    """

    problem: Problem
    method: Method
    options: Options
    title: str = ""
    description: str = ""

    def run(self, *, threads: int | None = None, client: Any = None) -> Study:
        return complete(design_of(self), threads, client)

    def forecast(self) -> Forecast:
        """As `mlsa.forecast`."""
        return requested_forecast(design_of(self))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The experiment that a file's tables describe. None stands for a value left out."""
        problem, method, options, texts = _parts(values)
        if method is None:
            raise _missing_name("method", METHODS)
        return cls(problem, method, options, **texts)

    def to_dict(self) -> dict[str, Any]:
        """The tables of a file, with every value filled in."""
        design = design_of(self)
        low, high = design.plan.window
        window = self.options.window or ((low, high) if low < high else None)
        return {
            "version": FORMAT_VERSION,
            **{key: getattr(self, key) for key in _TEXTS},
            **self.options.replace(window=window).model_dump(mode="json"),
            "problem": named(design.problem),
            "method": named(design.method),
        }


def design_of(experiment: Experiment) -> Design:
    return Design.of(experiment.problem, experiment.method, experiment.options)


def parts_of(values: Mapping[str, Any]) -> tuple[Problem, Method | None, Options]:
    """The problem, the method and the options in a file's tables, where the method is optional."""
    return _parts(values)[:3]


def with_problem(values: Mapping[str, Any], problem: Problem) -> Experiment:
    """The experiment in these tables, with a problem that no file can hold, such as a function.

    A built-in problem stands in while the other tables are validated.
    """
    return replace(Experiment.from_dict({**values, "problem": {"name": "linear"}}), problem=problem)


def named(part: Problem | Method) -> dict[str, Any]:
    """A problem or a method as its table in a file: its name, and then its values."""
    return {"name": part.name, **part.model_dump(mode="json")}


def _parts(values: Mapping[str, Any]) -> tuple[Problem, Method | None, Options, dict[str, str]]:
    rest = _given(values)
    version = rest.pop("version", FORMAT_VERSION)
    if str(version) not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"version = {version!r} is not a format that this mlsa reads. Use version ="
            f" {FORMAT_VERSION}, or upgrade mlsa if the file comes from a newer one."
        )
    _check_top_level(rest)
    problem = _part("problem", rest.pop("problem", None), PROBLEMS)
    method = _part("method", rest.pop("method"), METHODS) if "method" in rest else None
    texts = {key: str(rest.pop(key, "")) for key in _TEXTS}
    return problem, method, Options(**rest), texts


def _missing_name(section: str, registry: Mapping[str, type]) -> InputError:
    return InputError(
        f"{section}.name is missing. Under [{section}], set name to one of: {', '.join(registry)}."
    )


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _check_top_level(values: Mapping[str, Any]) -> None:
    for key in values:
        if key in FILE_KEYS:
            continue
        for kind in (*PROBLEMS.values(), *METHODS.values()):
            if key in kind.declared():
                raise InputError(f"{key} belongs in [{kind.section}]. Write {kind.section}.{key}.")
        raise InputError(f"{key} is not a known key. {suggest(key, FILE_KEYS)}")


def _part(section: str, table: Any, registry: Mapping[str, type[_Part]]) -> _Part:
    if not isinstance(table, Mapping) or table.get("name") is None:
        if isinstance(table, str):
            raise InputError(
                f"{section} = {table!r} must be a table. Write {section}.name = {table!r}."
            )
        raise _missing_name(section, registry)
    values = _given(table)
    name = values.pop("name")
    kind = registry.get(canonical_name(str(name)))
    if name == CustomSampler.name:
        raise InputError(
            f"problem.name = {name!r} stands for a Python function, which no file can hold. Pass"
            " the problem itself, as in mlsa.load_study(path, problem=...)."
        )
    if kind is None:
        raise InputError(f"{section}.name = {name!r} is not known. {suggest(name, registry)}")
    for key in values.keys() & Options.declared().keys():
        raise InputError(
            f"{section}.{key} belongs at the top, before any table. Write {key} there."
        )
    return kind(**values)
