"""The cells of a table as people and spreadsheets save or paste it, and the numbers in them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mlsa.errors import InputError

_SEPARATORS = "\t;,| "
_MOST_TITLE_ROWS = 30
# What programs write for a value that they could not compute, besides nan and inf.
_FAILED = re.compile(r"(?i)n/?a|null|none|#[\w/]+[!?]?")
_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")  # between thousands
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


class Row(NamedTuple):
    line: int  # in the file, counted from 1
    cells: Sequence[Any]  # texts, or a DataFrame's own values. An empty cell is ""


@dataclass(frozen=True)
class Sheet:
    """All rows have as many cells as the header."""

    name: str
    header: Row
    rows: list[Row]
    separator: str = ""
    titles: Sequence[Row] = ()  # the rows above the header
    row_word: str = "line"

    def place(self, row: Row) -> str:
        return f"{self.name}, {self.row_word} {row.line}"

    def numbers(self, rows: Sequence[Row], columns: Sequence[int], mark: str) -> np.ma.MaskedArray:
        """By row and column, with the empty cells masked. `mark` is the decimal one."""
        values = np.empty((len(rows), len(columns)))
        for place, row in enumerate(rows):
            try:
                values[place] = [number_in(row.cells[column], mark) for column in columns]
            except ValueError:
                column = next(k for k in columns if not is_number(row.cells[k], mark))
                raise InputError(
                    f"{self.place(row)}: {row.cells[column]!r:.40} in column {column + 1}"
                    f" ({self.header.cells[column]!s:.30}) is not a number. Correct it, or remove"
                    " that row or column."
                ) from None
        empty = [[row.cells[column] == "" for column in columns] for row in rows]
        return np.ma.array(values, mask=np.reshape(empty, values.shape))

    def decimal_mark(self, rows: Iterable[Row], columns: Sequence[int]) -> str:
        """The point or the comma, as these cells show it. Where they leave a doubt, it refuses."""
        seen: dict[str, tuple[Row, str]] = {}  # by the mark that a cell proves; "" if it is unclear
        for row in rows:
            for cell in (row.cells[column] for column in columns):
                if isinstance(cell, str) and ("," in cell or "." in cell):
                    mark = _mark_of(cell)
                    if mark not in seen and is_number(cell, mark or "."):
                        seen[mark] = row, cell
        if "." in seen and "," in seen:
            (first, dotted), (second, other) = seen["."], seen[","]
            raise InputError(
                f"{self.place(second)}: {other:.30} has a decimal comma, but {dotted:.30} in"
                f" {self.row_word} {first.line} has a decimal point. Write all numbers in one way."
            )
        if list(seen) == [""] and ("," in seen[""][1] or self.separator == ";"):
            row, cell = seen[""]
            raise InputError(
                f"{self.place(row)}: {cell} may have a decimal mark, or a mark between thousands."
                " Save the table without marks between thousands, and with decimal points and"
                " commas between the cells."
            )
        return "," if "," in seen else "."


def sheet_in(text: str, name: str, is_header: Callable[[Sequence[str]], bool]) -> Sheet | None:
    """The table below the first row that `is_header` under some separator; None if none is."""
    text = re.sub(r'(?i)\A"?sep=."?(?=\n)', "", text)  # a line that only Excel reads
    found = []
    for separator in _SEPARATORS:
        first = zip(range(_MOST_TITLE_ROWS), _rows(text, separator, name), strict=False)
        headers = (row for _, row in first if len(row.cells) > 1 and is_header(row.cells))
        if header := next(headers, None):
            found.append((header, separator))
    if not found:
        return None
    # Spaces come last, since a title has them too.
    header, separator = min(found, key=lambda pair: (pair[1] == " ", pair[0].line))
    rows, width = list(_rows(text, separator, name)), len(header.cells)
    body = [row for row in rows if row.line > header.line]
    for row in body:
        if len(row.cells) > width:
            cause = " A decimal comma does that: use points." * (separator == ",")
            raise InputError(
                f"{name}, line {row.line}: it has {len(row.cells)} cells, and the header in line"
                f" {header.line} has {width}.{cause} Give every column a name."
            )
    body = [Row(row.line, [*row.cells, *[""] * (width - len(row.cells))]) for row in body]
    return Sheet(name, header, body, separator, [row for row in rows if row.line < header.line])


def sheet_of(frame: Any) -> Sheet:
    """A DataFrame's cells. Its index counts as columns where it has a name."""
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), math.nan).to_numpy().tolist()
    rows = [Row(place, row) for place, row in enumerate(cells, 1)]
    return Sheet("The DataFrame", Row(0, list(map(str, frame.columns))), rows, row_word="row")


def number_in(cell: Any, mark: str) -> float:
    """NaN for an empty cell, or one that a program could not compute. Raises a ValueError.

    >>> [number_in(text, ",") for text in ("1.234,5", "−2,5E-3", "1 000", "5%")]
    [1234.5, -0.0025, 1000.0, 0.05]
    """
    if not isinstance(cell, str):
        try:
            return float(cell)
        except (TypeError, OverflowError):
            raise ValueError(cell) from None
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if not cell or _FAILED.fullmatch(cell):
        return math.nan
    text = _SPACES.sub("", cell.lstrip("'").replace("−", "-").replace("–", "-"))
    text, share = (text[:-1].strip(), 0.01) if text.endswith("%") else (text, 1.0)
    whole, found, rest = text.partition(mark)
    if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER_MARK[mark], "")
    if "_" in text or _OTHER_MARK[mark] in whole + rest:
        raise ValueError(cell)
    return share * float(re.sub(r"(?<=\d)[dD](?=[-+\d])", "e", whole + "." * bool(found) + rest))


def is_number(cell: Any, mark: str) -> bool:
    try:
        number_in(cell, mark)
    except ValueError:
        return False
    return True


def _mark_of(cell: str) -> str:
    """The decimal mark that a number proves, or "" for one like 1,000 that could have either."""
    last = max(".,", key=cell.rfind)
    if not _GROUPED[last].fullmatch(cell):
        return last
    return _OTHER_MARK[last] if cell.count(last) > 1 else ""


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """Those that are not empty, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip().lstrip("\ufeff") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(
            f"{name}, line {reader.line_num}: {error}. Close its quotation marks, or save the table"
            " again as CSV."
        ) from None
