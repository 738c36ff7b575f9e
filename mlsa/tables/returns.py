"""A table of assets' returns or prices, with a row for each date and a column for each asset."""

import contextlib
import datetime
import functools
import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mlsa.errors import InputError
from mlsa.notes import Caution
from mlsa.tables.cells import Row, Sheet, is_number, sheet_in
from mlsa.tables.text import decoded

Holds = Literal["automatic", "returns", "percent", "prices"]

MOST_ASSETS, MOST_NUMBERS, LARGEST_TEXT = 100, 200_000, 5_000_000
_NAME = "problem.returns"
_DATE_HEADER = re.compile(
    r"(?i)unnamed: 0|index|dat[ea]s?|datum|(date ?)?time(stamp)?|day|week|month|year|period"
)
_DATE_FORMS = (
    *(
        mark.join(order)
        for mark in "-/. "
        for order in ("Ymd", "dmY", "mdY", "dmy", "mdy", "dbY", "dby")
    ),
    *(
        "Ymd",
        "Y-m",
        "Y/m",
        "m/Y",
        "Ym",
        "Y",
        "b Y",
        "b-y",
        "b d, Y",
        "B d, Y",
        "d B Y",
        "A, B d, Y",
        "a, b d, Y",
    ),
)
_SUMMARY = re.compile(r"(?i)(total|sum|average|avg|mean|median|std|stdev|min|max|weights?)\b")
_WHOLE = re.compile(r"\d{1,300}")  # str.isdigit also takes ³, which float does not
_MISSING_CODES = -99.99, -999, -9999
_FIRST_YEAR = 1800
_MOST_TITLES = 5  # rows above the header that hold a separator


class Returns(NamedTuple):
    assets: tuple[str, ...]
    values: np.ndarray  # by date and asset; 0.01 is a gain of 1%
    notes: tuple[str, ...]  # on all that was converted or left out


def names_a_file(value: Any) -> bool:
    """A table has several lines, so a single line of text is a path."""
    return isinstance(value, os.PathLike) or (isinstance(value, str) and "\n" not in value.strip())


def text_of_file(path: str | os.PathLike[str]) -> str:
    try:
        with Path(path).open("rb") as file:
            return text_of_bytes(file.read(LARGEST_TEXT + 1), os.fspath(path))
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{_NAME} = {os.fspath(path)!r:.200} cannot be read: {cause}. Name a CSV file."
        ) from None


def text_of_bytes(data: bytes, name: str) -> str:
    if len(data) > LARGEST_TEXT:
        raise InputError(f"{name} is over {LARGEST_TEXT // 10**6} MB. Keep fewer rows or assets.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a spreadsheet's own file. Save the sheet as CSV.")
    if "\n" not in (text := decoded(data, name)).strip():
        raise InputError(f"{name} has fewer than two lines. Give a row for each date.")
    return text


def as_text(table: Any) -> str:
    """The CSV text of a file's path, a DataFrame or an array. A file can then carry it."""
    if names_a_file(table):
        return text_of_file(table)
    if isinstance(table, str):
        return table
    if hasattr(table, "to_csv"):
        _require_size(table.shape[0], table.shape[-1] - 1)
        counts_rows = table.index.dtype.kind in "iu" and not table.index.name
        return str(table.to_csv(index=not counts_rows, index_label="date", lineterminator="\n"))
    try:
        values: np.ndarray = np.ma.filled(np.ma.asarray(table, float), np.nan)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{_NAME} = {table!r:.60} is no table. Give a CSV file's path, a DataFrame, or an array"
            " with a row for each date and a column for each asset."
        )
    _require_size(*values.shape)
    header = [f"asset {j + 1}" for j in range(values.shape[1])]
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *values.tolist()])


@functools.lru_cache(maxsize=8)
def returns_in(text: str, holds: Holds) -> Returns:
    if len(text) > LARGEST_TEXT or text.count("\n") > MOST_NUMBERS:
        raise InputError(f"{_NAME} is too long. Keep at most {MOST_NUMBERS:,} numbers.")
    sheet = _with_header(_sheet(text))
    labels = _label_columns(sheet)
    columns = [k for k in range(len(sheet.header.cells)) if k not in labels]
    _require_size(len(sheet.rows), len(columns))
    assets = _asset_names(sheet, columns)
    _refuse_other_rows(sheet, labels)
    numbers = sheet.numbers(sheet.rows, columns, sheet.decimal_mark(sheet.rows, columns))
    values, notes = np.ma.filled(numbers, np.nan), list[str]()
    _refuse_other_columns(assets, values)
    for header in (sheet.header.cells[k] for k in labels):
        if header and not _DATE_HEADER.fullmatch(header):
            notes.append(
                f"The column {header!r:.40} is taken to name the rows, and not as an asset."
            )
    complete = np.isfinite(values).all(axis=1)
    if not complete.all():
        notes.append(_gaps_note(sheet, assets, values))
    if holds == "prices":
        values, order_note = _from_prices(sheet, assets, values, labels)
        complete = np.isfinite(values).all(axis=1)
        notes.append(order_note)
    values = values[complete]
    if len(values) < 2:
        cause = "".join(f" {note}" for note in notes)
        raise InputError(f"{_NAME} gives fewer than two whole rows of returns. Give more.{cause}")
    signs = np.array([["%" in row.cells[k] for k in columns] for row in sheet.rows]).any(axis=0)
    if holds == "percent":
        values = values / np.where(signs, 1, 100)  # a percent sign has been read already
    elif holds == "automatic":
        if (named := np.array(["%" in asset for asset in assets]) & ~signs).all():
            values = values / 100
            notes.append("Every column's name has a percent sign, so 1 is read as 1%.")
        elif named.any():
            notes.append(
                Caution("Only some names have a percent sign. In all columns, 0.01 is read as 1%.")
            )
        notes.append(_doubt_of_the_units(assets, values))
    if abs(values).max() > 1e12:
        raise InputError(f"{_NAME} has the return {abs(values).max():.3g}. Keep them below 1e12.")
    values.flags.writeable = False
    return Returns(assets, values, tuple(filter(None, notes)))


def _require_size(rows: int, assets: int) -> None:
    if assets > MOST_ASSETS or rows * assets > MOST_NUMBERS:
        raise InputError(
            f"{_NAME} has {rows:,} rows and {assets:,} assets. Keep at most {MOST_ASSETS} assets"
            f" and {MOST_NUMBERS:,} numbers, with a row for each date and a column for each asset."
        )


def _sheet(text: str) -> Sheet:
    """A title that holds a comma looks like a header, until the rows turn out to be longer."""
    errors = []
    for titles in range(_MOST_TITLES):
        lines = text.split("\n", titles)
        try:
            sheet = sheet_in("\n" * titles + lines[-1], _NAME, lambda cells: True)
        except InputError as error:
            errors.append(error)
            continue
        if not (sheet and sheet.rows):
            break
        # Only a row of names can follow a title. Otherwise a row of the table would be lost.
        names = not any(is_number(x, mark) for x in sheet.header.cells[1:] if x for mark in ".,")
        if names or not titles:
            return sheet
    raise (
        errors[0]
        if errors
        else InputError(
            f"{_NAME} holds no table. Give a row for each date, and a column for each of at"
            " least two assets, with commas, semicolons or tabs between them."
        )
    )


def _with_header(sheet: Sheet) -> Sheet:
    """A first row of numbers belongs to the table. Distinct whole numbers can be names."""
    cells = sheet.header.cells[1:]
    numeric = all(is_number(cell, ".") or is_number(cell, ",") for cell in cells)
    if not numeric or (
        all(cell.isdigit() for cell in cells) and len(set(sheet.header.cells)) > len(cells)
    ):
        return sheet
    first = sheet.header.cells[0]
    dated = not (is_number(first, ".") or is_number(first, ",")) or bool(
        re.fullmatch(r"\d{6,8}", first)
    )
    names = ["date"] * dated + [f"asset {j + 1}" for j in range(len(cells) + (not dated))]
    return replace(sheet, header=Row(sheet.header.line, names), rows=[sheet.header, *sheet.rows])


def _label_columns(sheet: Sheet) -> list[int]:
    """Those that name the rows. A column of fractions is an asset, whatever it is called."""

    def names_rows(column: int, header: str) -> bool:
        cells = [row.cells[column] for row in sheet.rows]
        texts = sum(not (is_number(cell, ".") or is_number(cell, ",")) for cell in cells)
        whole = all(_WHOLE.fullmatch(cell) for cell in cells)
        if _DATE_HEADER.fullmatch(header) or not (header or column):
            return whole or texts > 0 or header.lower() in ("", "date")
        if column or not whole:
            return not column and texts > len(cells) / 2
        # Row numbers, years, or dates as numbers such as 20240131.
        numbers, steps = np.array(cells, float), set(np.sign(np.diff(np.array(cells, float))))
        counts = numbers[0] <= 1 and set(np.diff(numbers)) == {1}
        return bool(counts or (numbers.min() > _FIRST_YEAR and steps in ({1}, {-1})))

    return [k for k, header in enumerate(sheet.header.cells) if names_rows(k, header)]


def _refuse_other_rows(sheet: Sheet, labels: Sequence[int]) -> None:
    """Among rows that are named by dates, one with a word for its name holds something else."""
    for column in labels:
        words = [
            row
            for row in sheet.rows
            if re.fullmatch(r"\D+|(?i:total|avg|mean)\b.*", row.cells[column])
        ]
        dated = len(words) < len(sheet.rows) / 2
        for row in words:
            if dated or _SUMMARY.match(row.cells[column]):
                raise InputError(
                    f"{sheet.place(row)}: the row {row.cells[column]!r:.40} does not seem to be a"
                    " date. Remove any row of totals, averages or weights."
                )


def _refuse_other_columns(assets: Sequence[str], values: np.ndarray) -> None:
    if len(assets) > 2 and all(
        re.fullmatch(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b.*", x) for x in assets
    ):
        raise InputError(
            f"{_NAME} has dates across its header. Turn the table, so that each date is a row."
        )
    for asset, column in zip(assets, values.T, strict=True):
        if re.search(r"(?i)\bvolume\b", asset):
            raise InputError(f"{_NAME} has the column {asset!r}, which is no asset. Remove it.")
        if len(column) > 1 and np.isnan(column).all():
            raise InputError(f"{_NAME} has no number in the column {asset!r}. Remove that column.")
        if (codes := column[np.isin(column, _MISSING_CODES)]).size:
            raise InputError(
                f"{_NAME} has {codes[0]:g} in the column {asset!r}, which is a usual code for a"
                " missing value. Empty those cells, and their rows are left out."
            )


def _asset_names(sheet: Sheet, columns: Sequence[int]) -> tuple[str, ...]:
    names = tuple(
        " ".join(sheet.header.cells[k].split())[:60] or f"column {k + 1}" for k in columns
    )
    if len(names) < 2:
        raise InputError(f"{_NAME} has only one asset, so there is nothing to choose. Add another.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{_NAME} has two columns named {twice[0]!r}. Rename or remove one.")
    return names


def _gaps_note(sheet: Sheet, assets: Sequence[str], values: np.ndarray) -> str:
    missing = ~np.isfinite(values)
    lines = [str(row.line) for row, gap in zip(sheet.rows, missing.any(axis=1), strict=True) if gap]
    shown = f"line{'s' * (len(lines) > 1)} {', '.join(lines[:5])}{' and more' * (len(lines) > 5)}"
    note = f"Rows that lack a number are left out: {len(lines):,} of {len(values):,} ({shown})."
    if (missing.all(axis=1) == missing.any(axis=1)).all():
        return note
    return Caution(
        f"{note} The column {assets[missing.sum(axis=0).argmax()]!r} has the most gaps. If they"
        " fall on bad days, the risk is understated."
    )


def _doubt_of_the_units(assets: Sequence[str], values: np.ndarray) -> str:
    """Refuses what looks like prices. Percentages would change the CVaR's unit, but no weight."""
    typical = np.median(values, axis=0)
    for asset, size, least in zip(assets, typical, values.min(axis=0), strict=True):
        if least > 0 and size > 0.5:
            raise InputError(
                f"{_NAME} looks like prices: the column {asset!r} is always positive, and about"
                f" {size:.3g}. Set problem.holds = 'prices' to have returns computed from them. If"
                " they are returns, set it to 'returns', or to 'percent' if 1 means 1%."
            )
    if values.min() >= -1:
        return ""
    return Caution(
        f"The table has the return {values.min():.3g}, a loss of more than everything. If 1 means"
        " 1%, set problem.holds = 'percent'. The weights stay the same, and the CVaR is then a"
        " hundredth of this one."
    )


def _from_prices(
    sheet: Sheet, assets: Sequence[str], prices: np.ndarray, labels: Sequence[int]
) -> tuple[np.ndarray, str]:
    """Simple returns from one row to the next. None is computed across a gap."""
    for row, column in np.argwhere(prices <= 0)[:1]:
        raise InputError(
            f"{sheet.place(sheet.rows[row])}: {assets[column]!r} has the price"
            f" {prices[row, column]:.6g}. Prices must be positive. If the table holds returns, set"
            " problem.holds = 'returns'."
        )
    note = "The returns are the prices' relative changes from one date to the next."
    order = _date_order([row.cells[labels[-1]] for row in sheet.rows]) if labels else None
    if order is None:
        note = Caution(
            f"{note} No dates could be read, so the first row is taken to be the oldest."
        )
    ordered = prices if order is None else prices[order]
    return ordered[1:] / ordered[:-1] - 1, note


def _date(cell: str, form: str) -> Any:
    if form == "count":
        return int(cell)
    if form == "iso":
        return datetime.datetime.fromisoformat(cell).replace(tzinfo=None)
    return datetime.datetime.strptime(cell, re.sub("[YymdbBaA]", r"%\g<0>", form))


def _date_order(cells: list[str]) -> np.ndarray | None:
    """The rows from the oldest to the newest. A form under which they are in order is preferred."""
    readings: list[list[Any]] = []
    for form in ("iso", *_DATE_FORMS, "count"):
        with contextlib.suppress(ValueError):
            readings.append([_date(cell, form) for cell in cells])
    for dates in readings:
        steps = {(a < b) - (a > b) for a, b in itertools.pairwise(dates)}
        if steps in ({1}, {-1}):
            return np.arange(len(dates))[:: steps.pop()]
    if readings:
        raise InputError(
            f"{_NAME} has dates that repeat or are out of order, so prices give no returns. Sort"
            " the rows by date, with each date once."
        )
    return None
