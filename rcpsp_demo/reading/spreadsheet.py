"""Finds a table's rows in a CSV file, whatever its separator and whatever stands above it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from rcpsp_demo.limits import MAX_ACTIVITIES
from rcpsp_demo.table.cells import Row, at, is_blank, key_of, row_of
from rcpsp_demo.table.columns import CAPACITY, Columns
from rcpsp_demo.table.headings import (
    AFTER,
    DURATION,
    ROWS_ABOVE_HEADER,
    TASK,
    likeness_to_header,
    meanings_in,
)
from rcpsp_demo.table.times import is_time

_SEPARATORS = ",;\t|"
_HEAD = 2**17  # Characters in which the header is sought, so that a large file is soon passed on.
_END = "\ufffe"  # No text has this character. As a last row, it shows that every quote was closed.
_OPEN_QUOTE = "a double quote is not closed"


def find_header(text: str) -> tuple[set[str], str, int]:
    """The known columns of the row that is most like a header, its separator, and its number."""
    candidates = [(Row(1, {}, 0), ",")]
    for separator in _SEPARATORS:
        with suppress(ValueError):
            for row in islice(_rows(text[:_HEAD], separator), ROWS_ABOVE_HEADER):
                candidates.append((row, separator))
    header, separator = max(candidates, key=lambda each: likeness_to_header(each[0]))
    return meanings_in(header), separator, header.number


def rows_from(text: str, separator: str, number: int) -> list[Row]:
    """The header, which is the row of that number, and the rows below it that are not empty."""
    rows = islice(_rows(text, separator), number - 1, None)
    header, body = next(rows), filled_rows(rows)
    with at(header):
        columns = Columns(header)
    for row in body:
        if any(_has_swallowed_rows(row, each, header, columns, separator) for each in row.cells):
            raise ValueError(f"row {row.number}: {_OPEN_QUOTE}, so one cell has several rows")
    return [header, *body]


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not empty, up to as many as are refused for being too many."""
    filled = (row for row in rows if not all(map(is_blank, row.cells.values())))
    return list(islice(filled, 2 * MAX_ACTIVITIES + 1))


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines, number = io.StringIO(f"{text}\n{_END}", newline=""), 1
    with suppress(csv.Error):  # A cell is too long.
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield row_of(number, (each for each in enumerate(cells) if each[1]), len(cells))
            number += 1
    raise ValueError(f"row {number}: {_OPEN_QUOTE}, or a cell is too long")


def _has_swallowed_rows(
    row: Row, column: int, header: Row, columns: Columns, separator: str
) -> bool:
    """Whether a stray quote has run on to a later one: a line of the cell then reads as a row."""
    cell = row.cells[column]
    if "\n" not in cell and "\r" not in cell:
        return False
    if max(row.cells) >= header.width:
        return True
    if column == columns.known.get(AFTER):  # Rows that it has swallowed are refused as links.
        return False
    first, *others = (line.split(separator) for line in re.split("[\r\n]", cell))
    lines = [dict(enumerate(line)) for line in others if len(line) > 1]
    lines.append(dict(enumerate(first[1:], column + 1)))
    if separator != "\t":  # A note may have a line such as "bolts, 20", but seldom a longer one.
        lines = [line for line in lines if max(line, default=0) >= max(column, 1)]
    return any(
        is_time(line.get(columns.known[DURATION], ""))
        or key_of(line.get(columns.known[TASK], "")) == key_of(CAPACITY)
        for line in lines
    )
