"""What a lesson can say of a run: named numbers, conditions on them, and text that quotes them."""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from mlsa.errors import InputError, suggest
from mlsa.studies import wording
from mlsa.studies.comparison import Verdict
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels
from mlsa.ui.display.results import Result, analysis_behind

Facts = Mapping[str, Any]

_TESTS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_CONDITION = re.compile(r"\s*([\w.]+)\s*(<=|>=|!=|=|<|>)\s*([\w.+-]+)\s*")
_QUOTE = re.compile(r"\{\{\s*([a-z_]+\.[\w.]+)\s*\}\}")
_FIT = ("theory", "fitted", "low", "high", "verdict")
_SLOPES = ("error", "cost", "complexity")
_ENDS = {"first": 0, "last": -1}
_LEVEL_COLUMNS = ("level", "h", "mean", "variance", "fine_variance")


def facts_of(designs: Iterable[Design | LevelDesign], results: Iterable[Result] = ()) -> Facts:
    """A run's settings and measurements, by the dotted names that lesson files use.

    Without results, every measurement is None. The names of a second design begin with `rival.`.
    """
    found = iter(results)
    facts, *rivals = (_facts_of_one(design, next(found, None)) for design in designs)
    if rivals:
        ours, theirs = facts["last.cost"], rivals[0]["last.cost"]
        facts |= {f"rival.{name}": value for name, value in rivals[0].items()}
        facts["rival.factor"] = theirs / ours if ours and theirs else None
    return facts


def _facts_of_one(design: Design | LevelDesign, result: Result | None) -> dict[str, Any]:
    names: tuple[str, ...]
    columns: tuple[str, ...]
    settings: dict[str, Any] = {"problem": design.problem, "study": design.options}
    if isinstance(design, Design):
        settings["method"] = design.method
        names, columns = _SLOPES, (design.plan.axis, "error", "error_low", "error_high", "cost")
    else:
        names, columns = tuple(SYMBOLS), _LEVEL_COLUMNS
    facts = {f"{part}.{key}": value for part, each in settings.items() for key, value in each}
    facts |= {f"{part}.name": each.name for part, each in settings.items() if hasattr(each, "name")}
    for name, value in list(facts.items()):
        if isinstance(value, dict):  # a typed model's parameters
            facts |= {f"{name}.{key}": each for key, each in value.items()}
        elif isinstance(value, tuple) and len(value) == 1:  # the start of one unknown, say
            facts[name] = value[0]
    if isinstance(design, Design):
        facts |= dict(zip(("window.first", "window.last"), design.window, strict=True))
    fits: Mapping[str, wording.Fitted] = {}
    if result:
        fits = result.rates if isinstance(result, Levels) else result.slopes
    for name in names:
        for field in _FIT:
            own = "declared" if field == "theory" and isinstance(result, Levels) else field
            facts[f"{name}.{field}"] = getattr(fits[name], own) if fits else None
    for column in columns:
        values = analysis_behind(result).columns[column].tolist() if result else []
        values = [None if math.isnan(value) else value for value in values]
        facts |= {f"{end}.{column}": values[row] if values else None for end, row in _ENDS.items()}
        known = values and values[0] and values[-1]
        facts[f"growth.{column}"] = values[-1] / values[0] if known else None
        facts[f"fall.{column}"] = values[0] / values[-1] if known else None
    return facts


def holds(conditions: Iterable[str], facts: Facts) -> bool:
    """Whether all conditions hold. One on a value that was not measured does not."""
    # A list, so that every condition is evaluated and a mistake in any of them is reported.
    return all([_holds(condition, facts) for condition in conditions])  # noqa: C419


def at_end(facts: Facts, end: str) -> Facts:
    """The facts, with each fitted value moved to the `low` or the `high` end of its interval."""
    fits = (name.removesuffix("fitted") for name in facts if name.endswith(".fitted"))
    return {**facts, **{f"{fit}fitted": facts[fit + end] for fit in fits}}


def check_words(conditions: Iterable[str], runs: Sequence[Facts]) -> None:
    """Refuse a condition that compares with a word that no run gives, since it could never hold."""
    for condition in conditions:
        name, test, word = _parts(condition)
        values = get_args(Verdict) if name.endswith(".verdict") else [r.get(name) for r in runs]
        words = list(dict.fromkeys(value for value in values if isinstance(value, str)))
        if words and (test not in ("=", "!=") or ("." not in word and word not in words)):
            raise InputError(
                f"In the condition {condition!r:.60}, {name} is a word, to test with = or !=."
                f" {suggest(word, words)}"
            )


def name_in(condition: str) -> str:
    return _parts(condition)[0]


def _parts(condition: str) -> tuple[str, ...]:
    if not (found := _CONDITION.fullmatch(condition)):
        raise InputError(
            f"The condition {condition!r:.60} cannot be read. Write a name, one of"
            f" {' '.join(_TESTS)}, and a value,"
            ' like "error.fitted < -0.4".'
        )
    return found.groups()


def _holds(condition: str, facts: Facts) -> bool:
    name, test, word = _parts(condition)
    left = _fact(name, facts)
    right: float | str | None
    try:
        right = float(word)
    except ValueError:
        right = (
            _fact(word, facts) if "." in word else {"true": True, "false": False}.get(word, word)
        )
    if test not in ("=", "!=") and not all(
        isinstance(x, int | float | None) for x in (left, right)
    ):
        raise InputError(
            f"In the condition {condition!r:.60}, only numbers have an order. Use = or !=."
        )
    return left is not None and right is not None and bool(_TESTS[test](left, right))


def quoted(text: str, facts: Facts) -> str | None:
    """The text with each {{name}} filled in; None if one of them was not measured."""
    if slip := re.search(r"\{\{[^}]*\}*", re.sub(r"\$[^$]+\$", "", _QUOTE.sub("", text))):
        raise InputError(f"{slip[0]:.40} quotes nothing. Write a name like {{{{error.fitted}}}}.")
    if None in [_fact(name, facts) for name in _QUOTE.findall(text)]:
        return None
    return _QUOTE.sub(lambda found: _written(found[1], facts[found[1]]), text)


def _fact(name: str, facts: Facts) -> Any:
    if name not in facts:
        raise InputError(f"{name} names nothing in this run. {suggest(name, facts)}")
    return facts[name]


def _written(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if name.rpartition(".")[2] in _FIT:
        return wording.signed(value).replace("-", "−")
    if isinstance(value, float) and math.isfinite(value):
        value = float(f"{value:.3g}")
    if 1e-8 < abs(value) < 1e-4:  # a beginner may not know the form 3e-05
        return np.format_float_positional(value).replace("-", "−")
    return (f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.3g}").replace("-", "−")
