"""Read a table of errors: long, with a row for each error, or wide, with a grid of them."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mlsa.errors import InputError
from mlsa.studies.given_errors import MOST_ERRORS, GivenErrors, require_size
from mlsa.tables.cells import Row, Sheet, is_number, sheet_in, sheet_of
from mlsa.tables.text import decoded

LARGEST_TABLE = 20_000_000  # bytes
_NAMES = {
    "n": "n steps samples paths iteration iterations evaluations",
    "h": "h dt Δt stepsize timestep",
    "tolerance": "tolerance tol eps epsilon ε",
    "step": "step",  # it may count the steps, or be their length
    "error": "error errors err abserror absoluteerror rmse",
    "cost": "cost costs work",
    "replication": "replication replications replicate rep run seed trial",
    "summary": "mean average avg median total sum rms std stdev sd se min max",
}
_ROLES = {name.casefold(): role for role, names in _NAMES.items() for name in names.split()}
_AXES = ("n", "h", "tolerance", "step")
_TRANSFORMED = re.compile(r"(?i)[(\[].*(\blog|\bln\b|squar|\bmse\b)|(²|\^ ?2|\*\* ?2)\s*$")
_NAMED_POINT = re.compile(r"(.*?)\s*=\s*(\S+)")  # a header such as n = 100
_FORMS = (
    "Name the columns replication, n and error, with h in place of n for a step that shrinks. Or"
    " give a column n, and one of errors for each replication."
)


def errors_in(data: bytes, name: str) -> GivenErrors:
    """From a CSV file, or from cells that were copied out of a spreadsheet."""
    if len(data) > LARGEST_TABLE:
        raise InputError(
            f"{name} is over {LARGEST_TABLE // 10**6} MB. Keep fewer replications, or fewer points."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{name} is a spreadsheet's own file, or an archive. Save the sheet as CSV."
        )
    text = re.sub(r"(?m)^# +", "", decoded(data, name))  # numpy.savetxt begins its header so
    if text.count("\n") > 2 * MOST_ERRORS:
        raise InputError(f"{name} has over {2 * MOST_ERRORS:,} lines. Keep fewer replications.")
    if not (sheet := sheet_in(text, name, _is_header)):
        first = text.strip().partition("\n")[0]
        begins = f"It begins with {first!r:.60}." if first else "It is empty."
        raise InputError(f"{name} has no header row that names its columns. {begins} {_FORMS}")
    return _read(sheet)


def errors_of(frame: Any) -> GivenErrors:
    """From a DataFrame in any of the same forms."""
    if frame.size > 5 * MOST_ERRORS:
        raise InputError(
            f"The DataFrame has {frame.size:,} cells. Keep {MOST_ERRORS:,} errors or fewer."
        )
    return _read(sheet_of(frame))


def _role(cell: Any) -> str:
    """What a column's name says that it holds. Case, spaces and a unit in brackets do not count."""
    return _ROLES.get(re.sub(r"[(\[].*|[\W_]", "", str(cell).casefold()), "")


def _is_header(cells: Sequence[str]) -> bool:
    roles = set(map(_role, cells))
    return bool(roles & {*_AXES, "replication"}) or (
        (not cells[0] or bool(_NAMED_POINT.fullmatch(cells[0]))) and all(map(_is_point, cells[1:]))
    )


def _point_text(cell: str) -> str:
    return found[2] if (found := _NAMED_POINT.fullmatch(cell)) else cell


def _is_point(cell: str) -> bool:
    return bool(cell) and any(is_number(_point_text(cell), mark) for mark in ".,")


def _counts_up(cells: Sequence[Any]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..., as the numbers of replications are."""
    texts = [str(cell).removesuffix(".0") for cell in cells]
    return any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))


def _read(sheet: Sheet) -> GivenErrors:
    if not sheet.rows:
        raise InputError(f"{sheet.name} has a header, but no rows of errors. Add them below it.")
    roles = [_role(cell) for cell in sheet.header.cells]
    for cell, role in zip(sheet.header.cells, roles, strict=True):
        if role and _TRANSFORMED.search(str(cell)):
            raise InputError(
                f"{sheet.name} has the column {cell!r:.40}, which seems to hold logarithms or"
                " squares. Give the plain values, or remove the brackets if they are that already."
            )
    axes = [column for column, role in enumerate(roles) if role in _AXES]
    if len(axes) > 1:
        names = " and ".join(repr(sheet.header.cells[column]) for column in axes)
        raise InputError(f"{sheet.name} has the columns {names}. Keep the one to judge against.")
    if _has_points_across(sheet, roles):
        given = _points_across(sheet, roles)
    elif not axes:
        names = ", ".join(sheet.header.cells)
        raise InputError(f"{sheet.name} has no column n or h among: {names:.100}. {_FORMS}")
    elif roles.count("error") == 1:
        given = _long(sheet, roles, axes[0])
    elif "replication" in roles:
        raise InputError(f"{sheet.name} needs exactly one column named error. {_FORMS}")
    else:
        given = _points_down(sheet, roles, axes[0])
    given.check()
    skipped = (
        f"Line {row.line} stands above the header, and was taken as a title: {row.cells[0]!r:.60}."
        for row in sheet.titles
    )
    return replace(given, axis=given.axis.replace("step", ""), notes=(*given.notes, *skipped))


def _has_points_across(sheet: Sheet, roles: Sequence[str]) -> bool:
    """Whether the header holds the points. A corner cell n may name the header, or its column."""
    header = sheet.header.cells
    if len(header) < 2 or not all(map(_is_point, header[1:])):
        return False
    if roles[0] not in _AXES:
        return True
    labels = [row.cells[0] for row in sheet.rows]
    numbered = _counts_up(labels) or not any(_is_point(str(label)) for label in labels)
    return numbered and not _counts_up(header[1:])


def _points_across(sheet: Sheet, roles: Sequence[str]) -> GivenErrors:
    """A row for each replication, which may begin with its name."""
    header = sheet.header.cells
    columns = range(0 if _is_point(header[0]) else 1, len(header))
    require_size(len(sheet.rows), len(columns))
    for row in sheet.rows if columns[0] else ():
        _refuse_summary(row.cells[0], sheet.place(row))
    points = Row(sheet.header.line, list(map(_point_text, header)))
    mark = sheet.decimal_mark([points, *sheet.rows], columns)
    errors = sheet.numbers(sheet.rows, columns, mark)
    named = _NAMED_POINT.fullmatch(header[-1])
    axis = _role(named[1]) if named else roles[0]
    values = sheet.numbers([points], columns, mark).filled(np.nan)[0]
    return GivenErrors(
        values, errors.data, np.ma.getmaskarray(errors), axis=axis if axis in _AXES else ""
    )


def _points_down(sheet: Sheet, roles: Sequence[str], axis: int) -> GivenErrors:
    """A row for each point, and a column for each replication."""
    header, cost = sheet.header.cells, _column(sheet, roles, "cost")
    index = 0 if axis and not header[0] else None  # pandas and R write such a column
    columns = [k for k in range(len(header)) if k not in (axis, cost, index)]
    remarks = [k for k in columns if not any(_is_point(str(row.cells[k])) for row in sheet.rows)]
    columns = [k for k in columns if k not in remarks]
    if not columns:
        raise InputError(f"{sheet.name} has no column of errors. {_FORMS}")
    require_size(len(columns), len(sheet.rows))
    for column in columns if len(columns) > 1 else ():
        _refuse_summary(header[column], f"{sheet.name}, column {column + 1}")
    mark = sheet.decimal_mark(sheet.rows, [k for k in range(len(header)) if k != index])
    points, errors = _points(sheet, axis, mark), sheet.numbers(sheet.rows, columns, mark).T
    costs = None
    if cost is not None:
        costs = np.broadcast_to(sheet.numbers(sheet.rows, [cost], mark).data.T, errors.shape)
    names = ", ".join(f"{header[column]:.20}" for column in columns[:4]) + ", ..." * (
        len(columns) > 4
    )
    note = f"Each of these columns was taken as one replication of the same method: {names}."
    note += " If they are different methods, judge one at a time." * (len(columns) > 1)
    return GivenErrors(
        points,
        errors.data,
        np.ma.getmaskarray(errors),
        costs,
        roles[axis],
        (note, *_unread(sheet, remarks)),
    )


def _long(sheet: Sheet, roles: Sequence[str], axis: int) -> GivenErrors:
    """A row for each error. Without replications' names, a point's k-th error is the k-th's."""
    named, cost = (_column(sheet, roles, role) for role in ("replication", "cost"))
    columns = [roles.index("error"), *([] if cost is None else [cost])]
    others = [k for k in range(len(roles)) if k not in (axis, named, *columns)]
    mark = sheet.decimal_mark(sheet.rows, [axis, *columns])
    in_rows = _points(sheet, axis, mark).tolist()
    places = {point: place for place, point in enumerate(dict.fromkeys(in_rows))}
    require_size(1, len(places))
    if named is None and len(places) < len(in_rows):
        _refuse_groups(sheet, others)
    replications: dict[str, int] = {}
    filled: dict[tuple[int, int], Row] = {}
    counts = dict.fromkeys(places, 0)
    for row, point in zip(sheet.rows, in_rows, strict=True):
        counts[point] += 1
        label = str(counts[point] if named is None else row.cells[named])
        if label not in replications:
            _refuse_summary(label, sheet.place(row))
            if label in ("", "nan"):
                raise InputError(f"{sheet.place(row)}: the replication is missing. Fill it in.")
        key = replications.setdefault(label, len(replications)), places[point]
        if filled.setdefault(key, row) is not row:
            raise InputError(
                f"{sheet.place(row)}: replication {label:.30} has a second error at {point:g},"
                " after"
                f" {sheet.row_word} {filled[key].line}. Judge one method at a time, and give each"
                " replication its own number."
            )
    require_size(len(replications), len(places))
    grid = np.ma.masked_all((len(replications), len(places), len(columns)))
    grid[tuple(np.transpose(list(filled)))] = sheet.numbers(sheet.rows, columns, mark)
    errors, costs = grid[..., 0], None if cost is None else grid[..., 1].filled(np.nan)
    points = np.array(list(places))
    return GivenErrors(
        points,
        errors.filled(np.nan),
        np.ma.getmaskarray(errors),
        costs,
        roles[axis],
        _unread(sheet, others),
    )


def _unread(sheet: Sheet, columns: Sequence[int]) -> tuple[str, ...]:
    names = ", ".join(f"{sheet.header.cells[k]:.20}" or f"column {k + 1}" for k in columns)
    return (f"These columns were not read: {names:.200}.",) if columns else ()


def _column(sheet: Sheet, roles: Sequence[str], role: str) -> int | None:
    columns = [column for column, own in enumerate(roles) if own == role]
    if len(columns) > 1:
        names = " and ".join(repr(sheet.header.cells[column]) for column in columns)
        raise InputError(f"{sheet.name} has the columns {names}. Keep one of them as the {role}.")
    return columns[0] if columns else None


def _points(sheet: Sheet, axis: int, mark: str) -> np.ndarray:
    points = sheet.numbers(sheet.rows, [axis], mark).data[:, 0]
    for row in (sheet.rows[k] for k in np.flatnonzero(~((points > 0) & (points < math.inf)))):
        raise InputError(
            f"{sheet.place(row)}: {sheet.header.cells[axis]} is {row.cells[axis]!r:.30}, and a"
            " logarithmic axis needs a number above 0. Correct it, or remove that row."
        )
    return points


def _refuse_summary(label: Any, place: str) -> None:
    if _role(label) == "summary":
        raise InputError(
            f"{place}: {label!r:.30} looks like a summary, and not a replication. Remove it."
        )


def _refuse_groups(sheet: Sheet, columns: Sequence[int]) -> None:
    """A column with a few different words may name methods, whose errors must not be pooled."""
    for column in columns:
        words = {cell for row in sheet.rows if not _is_point(cell := str(row.cells[column]))} - {""}
        if 1 < len(words) <= len(sheet.rows) / 2:
            raise InputError(
                f"{sheet.name}: the column {sheet.header.cells[column]!r:.30} has several values,"
                " such"
                f" as {' and '.join(sorted(words)[:2]):.60}. Judge one method at a time. If they"
                " are replications, name that column replication."
            )
