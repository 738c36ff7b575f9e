"""The grid of a sweep from Python: every combination of its values, validated and labelled."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.rules.step_rule import StepRule, name_of
from mlsa.errors import InputError
from mlsa.experiments.variations import DottedKey, StudySettings

MOST_STUDIES = 100
_EXAMPLE = '{"method.gain": [0.1, 0.3, 1]}'
_LONGEST_TEXT = 60  # of a value in a label


class GridPoint(NamedTuple):
    """One study of a sweep."""

    label: str
    columns: dict[str, object]  # its value of each swept key, as tables show it
    settings: StudySettings


class _SweptKey(NamedTuple):
    key: DottedKey
    column: str
    values: list[Any]
    texts: list[str]  # no two are alike


def grid_points(base: StudySettings, values: Mapping[str, Iterable[Any]]) -> list[GridPoint]:
    """The last key varies fastest. This draws no sample, so its refusals are quick."""
    swept = _swept_keys(base, values)
    short = [each.key.entry or each.key.name for each in swept]
    names = short if len(set(short)) == len(short) else [each.column for each in swept]
    points = []
    for indices in itertools.product(*(range(len(each.values)) for each in swept)):
        chosen = list(zip(swept, indices, strict=True))
        label = ", ".join(
            f"{name} = {each.texts[i]}" for name, (each, i) in zip(names, chosen, strict=True)
        )
        with naming_the_study(label):
            settings = base.varied({each.key: each.values[i] for each, i in chosen})
        columns = {
            each.column: _cell(settings.value(each.key), each.texts[i]) for each, i in chosen
        }
        points.append(GridPoint(label, columns, settings))
    return points


@contextlib.contextmanager
def naming_the_study(label: str) -> Iterator[None]:
    """Make a refusal say which study of the sweep it is about."""
    try:
        yield
    except InputError as error:
        error.args = (f"In the study with {label}: {error}",)
        raise


def _swept_keys(base: StudySettings, values: Mapping[str, Iterable[Any]]) -> list[_SweptKey]:
    if not isinstance(values, Mapping) or not values:
        raise InputError(
            f"values = {values!r:.80} names nothing to sweep. Pass a dict such as {_EXAMPLE}."
        )
    swept: list[_SweptKey] = []
    for text, given in values.items():
        key = base.key(text)
        if any(key == each.key for each in swept):
            raise InputError(f"{text} is given twice, in two spellings. Remove one of them.")
        listed = _listed(text, given)
        column = "study.error" if key == ("study", "error", "") else text  # `error` is taken
        swept.append(_SweptKey(key, column, listed, _texts(text, listed)))
    sizes = [len(each.values) for each in swept]
    if math.prod(sizes) > MOST_STUDIES:
        raise InputError(
            f"{' × '.join(map(str, sizes))} values of {', '.join(values)} make"
            f" {math.prod(sizes):,} studies, and a sweep runs at most {MOST_STUDIES}. Give fewer"
            " values or keys."
        )
    return swept


def _listed(key: str, given: Any) -> list[Any]:
    given = _without_numpy(given) if getattr(given, "ndim", None) == 0 else given
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(
            f"{key} = {given!r:.80} is not a list of values to try. Write [{given!r:.80}] for this"
            " one alone."
        )
    listed = [*map(_without_numpy, itertools.islice(given, MOST_STUDIES + 1))]  # it may never end
    if not listed:
        raise InputError(f"{key} has no values to try. Give at least one, or leave the key out.")
    if len(listed) > MOST_STUDIES:
        raise InputError(
            f"{key} has more than {MOST_STUDIES} values, and a sweep runs at most {MOST_STUDIES}"
            " studies. Give fewer."
        )
    return listed


def _without_numpy(value: Any) -> Any:
    """An array stays as it is, since a user's function may need one among its parameters."""
    is_scalar = isinstance(value, np.ndarray | np.generic) and value.ndim == 0
    return value.item() if is_scalar else value


def _texts(key: str, values: Sequence[Any]) -> list[str]:
    """Values that differ but read alike, such as two rules of one class, are numbered."""
    texts = [_text(value) for value in values]
    for i, j in itertools.combinations(range(len(values)), 2):
        if _is_plain(values[i]) and _is_plain(values[j]) and values[i] == values[j]:
            raise InputError(f"{key} has the value {texts[i]} twice. Remove one of them.")
    return [f"{text} #{i}" if texts.count(text) > 1 else text for i, text in enumerate(texts, 1)]


def _text(value: Any) -> str:
    """A value as a label shows it.

    >>> _text(0.1 + 0.2), _text([1, 2.5]), _text("kesten"), _text(math.sin)
    ('0.3', '[1, 2.5]', 'kesten', 'sin')
    """
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, StepRule) and type(value).__repr__ is object.__repr__:
        return name_of(value)
    if isinstance(value, list | tuple | np.ndarray):
        text = f"[{', '.join(_text(_without_numpy(each)) for each in value[:_LONGEST_TEXT])}]"
    else:
        text = str(getattr(value, "__name__", value))
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 3]}..."


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | Real)


def _cell(value: Any, text: str) -> object:
    """What a table can be grouped by: the value itself if it is plain, and else its text."""
    return value if _is_plain(value) else text
