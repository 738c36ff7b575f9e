"""A document: everything that a file, a link or a page of the app can say about a computation.

The app's widgets, its files, links, scripts and pins are all made from this one value, so none of
them can lose a setting that another has.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self, TypeVar

from pydantic import PositiveInt

from mlsa.errors import InputError, suggest
from mlsa.experiments.rivals import RIVALS, Contest, with_rivals
from mlsa.experiments.sweeps import SweptLine, swept
from mlsa.methods import METHODS
from mlsa.methods.base import Method
from mlsa.problems import PROBLEMS, CustomSampler, NoisyFunction
from mlsa.problems.base import Problem
from mlsa.settings import Numbers, Settings, Texts, canonical_name, parameter, registered
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign, LevelOptions
from mlsa.studies.options import LARGEST_BUDGET, Options
from mlsa.studies.solution import SolveOptions
from mlsa.tables.returns import names_a_file

FORMAT_VERSION = 1
TEXTS = ("title", "description")
SHARED_KEYS = ("seed", "budget")  # they stand at the top, and apply to [levels] and [solve] too
SECTIONS = ("problem", "method", "levels", "solve")
Tables = dict[str, Any]
_Part = TypeVar("_Part", bound=Settings)


class Comparison(Settings):
    """The further studies that run beside a document's own."""

    compare_with: Texts = parameter(
        None,
        "These variants of the method run too, with the same seed.",
        hint='a list of names, such as ["single-level"]',
    )
    sweep: (
        Literal[
            "gain", "gain-exponent", "noise-exponent", "bias-exponent", "weight-exponent", "span"
        ]
        | None
    ) = parameter(None, "The setting of the method that varies.")
    sweep_values: Numbers = parameter(
        None,
        "Each gets a study of its own, with the same seed.",
        hint="a list of numbers, such as 0.1, 0.2",
    )
    replications_each: tuple[PositiveInt, ...] | None = parameter(
        None,
        "For studies that were stopped at different counts: the replications of each, in order.",
        hint="a list of whole numbers from 1 up, with one for each study",
    )


FILE_KEYS = ("version", *TEXTS, *Options.declared(), *Comparison.declared(), *SECTIONS)


@dataclass(frozen=True)
class Document:
    """The validated tables of a file. Values that were left out still follow their defaults."""

    problem: Problem
    method: Method | None = None
    options: Options = field(default_factory=Options)
    comparison: Comparison = field(default_factory=Comparison)
    levels: LevelOptions | None = None
    solve: SolveOptions | None = None
    title: str = ""
    description: str = ""

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> Self:
        """None stands for a value that is left out."""
        rest = _without_none(tables)
        _check_top_level(rest)
        rest.pop("version", None)
        problem = _part("problem", rest.pop("problem", None), PROBLEMS)
        method = _part("method", rest.pop("method"), METHODS) if "method" in rest else None
        texts = {key: str(rest.pop(key, "")) for key in TEXTS}
        compared = {key: rest.pop(key) for key in Comparison.declared() if key in rest}
        comparison = _checked_comparison(Comparison(**compared), method)
        levels, solve = rest.pop("levels", None), rest.pop("solve", None)
        options = Options(**rest)
        return cls(
            problem,
            method,
            options,
            comparison,
            _own_options("levels", levels, LevelOptions, options),
            _own_options("solve", solve, SolveOptions, options),
            **texts,
        )

    @cached_property
    def given(self) -> Tables:
        """The values that were set, in their usual spellings and types."""
        return self._tables(self.problem, self.method, self.options, self.levels, unset=False)

    @cached_property
    def filled(self) -> Tables:
        """All values that are in force. For a typed model this runs its pilot."""
        method, options = self.method, self.options
        if method:
            method, options = self.design.method, with_window(self.design)
        levels = self.levels and self.level_design.options
        return self._tables(self.problem.filled(), method, options, levels, unset=True)

    @cached_property
    def tables(self) -> Tables:
        """The tables of its file, with the defaults written out, since they may change one day.

        A typed model's file leaves out the defaults that come from its pilot. They would pass for
        the user's own values, and would no longer follow an edit of the model. Any file leaves out
        the defaults that differ between its studies, since a rival or a sweep would inherit them.
        """
        method, options = self.method, self.options
        if self.problem.needs_input:
            tables = self._tables(self.problem, method, options, self.levels, unset=True)
        elif method and (self.comparison.compare_with or self.comparison.sweep):
            tables = self._with_common_defaults(method)
        else:
            tables = self.filled
        return {"version": FORMAT_VERSION} | tables

    def _with_common_defaults(self, given: Method) -> Tables:
        own, designs = self.design, self.studies[0].values()
        tables = self.filled | {"method": dict(self.filled["method"])}
        for key, value in own.method:
            others = (getattr(design.method, key, value) for design in designs)
            if getattr(given, key) is None and any(other != value for other in others):
                tables["method"].pop(key, None)
        if not self.options.window and any(d.plan.window != own.plan.window for d in designs):
            tables.pop("window", None)
        return tables

    @cached_property
    def design(self) -> Design:
        """The study that the problem and the method describe, without rivals or a sweep."""
        if self.method is None:
            raise missing_name("method", METHODS)
        return Design.of(self.problem, self.method, self.options)

    @cached_property
    def level_design(self) -> LevelDesign:
        return LevelDesign.of(self.problem, self.levels or LevelOptions(**self.shared))

    @property
    def shared(self) -> dict[str, Any]:
        return {key: getattr(self.options, key) for key in SHARED_KEYS}

    @cached_property
    def sweep(self) -> list[SweptLine]:
        name, values = self.comparison.sweep, self.comparison.sweep_values
        if not (name and self.method):
            return []
        return swept(self.problem, self.method, self.options, name, values)

    @cached_property
    def studies(self) -> Contest:
        """All of its studies by their labels, and the rivals that do not fit the problem."""
        designs: dict[str, Design] = {}
        left_out: dict[str, str] = {}
        for line in self.sweep:
            designs |= line.designs
        if not designs:
            method, names = self.method or self.design.method, self.comparison.compare_with
            designs, left_out = with_rivals(self.problem, method, self.options, names or ())
        if counts := self.comparison.replications_each:
            if len(counts) != len(designs):
                raise InputError(
                    f"replications_each has {len(counts)} numbers for {len(designs)} studies. Give"
                    " one for each, or leave it out."
                )
            pairs = zip(designs.items(), counts, strict=True)
            designs = {label: _resized(design, count) for (label, design), count in pairs}
        return designs, left_out

    def _tables(
        self,
        problem: Problem,
        method: Method | None,
        options: Options,
        levels: LevelOptions | None,
        unset: bool,
    ) -> Tables:
        def values(part: Settings) -> Tables:
            dump = part.model_dump(mode="json", exclude_unset=not unset, exclude_none=True)
            return {key: value for key, value in dump.items() if value != []}

        tables = {key: text for key in TEXTS if (text := getattr(self, key))}
        tables |= {k: v for k, v in values(options).items() if method or k in SHARED_KEYS}
        tables |= values(self.comparison)
        for part in filter(None, (problem, method)):
            tables[part.section] = {"name": part.name, **values(part)}
        for section, own in (("levels", levels), ("solve", self.solve)):
            if own:
                tables[section] = {k: v for k, v in values(own).items() if k not in SHARED_KEYS}
        return tables


def with_window(design: Design) -> Options:
    """A design's options, with the default fit window written out."""
    low, high = design.plan.window
    return design.options.replace(
        window=design.options.window or ((low, high) if low < high else None)
    )


def named(part: Problem | Method) -> Tables:
    """A problem or a method as its table in a file: its name, and then all of its values."""
    return {"name": part.name, **part.model_dump(mode="json")}


def with_level_table(tables: Mapping[str, Any]) -> Tables:
    """Lessons and released links have the keys of [levels] at the top. Move them into it."""
    own = LevelOptions.declared().keys() - set(SHARED_KEYS)
    loose = {k: v for k, v in tables.items() if k in own and not isinstance(v, Mapping)}
    rest = {key: value for key, value in tables.items() if key not in loose}
    return rest | {"levels": rest.get("levels", {}) | loose} if loose else rest


def missing_name(section: str, registry: Mapping[str, type]) -> InputError:
    return InputError(
        f"{section}.name is missing. Under [{section}], set name to one of: {', '.join(registry)}."
    )


def _resized(design: Design, count: int) -> Design:
    """The design with another count of replications, each with the same share of the budget."""
    budget = min(design.share * count, LARGEST_BUDGET)
    return replace(design, options=design.options.replace(replications=count, budget=budget))


def _without_none(values: Mapping[str, Any]) -> Tables:
    return {key: value for key, value in values.items() if value is not None}


def _check_top_level(values: Mapping[str, Any]) -> None:
    version = values.get("version", FORMAT_VERSION)
    if str(version) not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"version = {version!r} is not a format that this mlsa reads. Use version ="
            f" {FORMAT_VERSION}, or upgrade mlsa if the file comes from a newer one."
        )
    owners = [(kind.section, kind) for kind in registered()]
    owners += [("levels", LevelOptions), ("solve", SolveOptions)]
    for key in values:
        if key in FILE_KEYS:
            continue
        for section, kind in owners:
            if key in kind.declared():
                raise InputError(f"{key} belongs in [{section}]. Write {section}.{key}.")
        raise InputError(f"{key} is not a known key. {suggest(key, FILE_KEYS)}")


def _checked_comparison(comparison: Comparison, method: Method | None) -> Comparison:
    if comparison.sweep_values and not comparison.sweep:
        raise InputError('sweep_values needs a setting to vary. Add one, such as sweep = "gain".')
    if method is None and any(dict(comparison).values()):
        raise missing_name("method", METHODS)
    if not (method and comparison.compare_with):
        return comparison
    names = list(dict.fromkeys(map(canonical_name, comparison.compare_with)))
    allowed = RIVALS.get(method.name, ())
    for name in names:
        if name not in allowed:
            raise InputError(
                f"compare_with has {name!r:.80}, which is no rival of {method.name}."
                f" {suggest(name, allowed)}"
            )
    return comparison.replace(compare_with=names)


def _own_options(section: str, table: Any, kind: type[_Part], options: Options) -> _Part | None:
    """The options in [levels] or [solve], with the seed and the budget from the top of the file."""
    if table is None:
        return None
    own = [key for key in kind.declared() if key not in SHARED_KEYS]
    if not isinstance(table, Mapping):
        raise InputError(
            f"{section} = {table!r:.60} must be a table. Write {section}.{own[0]} = {table!r:.60}."
        )
    _refuse_top_level_keys(section, table)
    for key in table.keys() - own:
        raise InputError(f"{section}.{key} is not a known key. {suggest(key, own)}")
    return kind(**_without_none(table), **{key: getattr(options, key) for key in SHARED_KEYS})


def _refuse_top_level_keys(section: str, table: Mapping[str, Any]) -> None:
    for key in _without_none(table).keys() & Options.declared().keys():
        raise InputError(
            f"{section}.{key} belongs at the top, before any table. Write {key} there."
        )


def _part(section: str, table: Any, registry: Mapping[str, type[_Part]]) -> _Part:
    if not isinstance(table, Mapping) or table.get("name") is None:
        if isinstance(table, str):
            raise InputError(
                f"{section} = {table!r} must be a table. Write {section}.name = {table!r}."
            )
        raise missing_name(section, registry)
    values = _without_none(table)
    name = values.pop("name")
    kind = registry.get(canonical_name(str(name)))
    if name in (CustomSampler.name, NoisyFunction.name):
        raise InputError(
            f"problem.name = {name!r} stands for a Python function, which no file can hold. Pass"
            " the problem itself, as in mlsa.load_study(path, problem=...)."
        )
    if kind is None:
        raise InputError(f"{section}.name = {name!r} is not known. {suggest(name, registry)}")
    _refuse_top_level_keys(section, values)
    if names_a_file(returns := values.get("returns")) and "returns" in kind.declared():
        raise InputError(
            f"problem.returns = {str(returns)!r:.80} names a file. A link or an uploaded file"
            " cannot do that, since it could then read any file on the server. Upload the table"
            " on the page Sample average, or put its lines into problem.returns."
        )
    return kind(**values)
