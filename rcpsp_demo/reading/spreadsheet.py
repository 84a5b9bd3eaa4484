"""Finds a table's rows in a CSV file, whatever its separator and whatever stands above it."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from rcpsp_demo.limits import MAX_ACTIVITIES
from rcpsp_demo.table.cells import Row, is_blank
from rcpsp_demo.table.columns import meaning_of

_SEPARATORS = ",;\t|"
_ROWS_ABOVE_HEADER = 100
_HEAD = 2**17  # Characters in which the header is sought, so that a large file is soon passed on.
_END = "\ufffe"  # No text has this character. As a last row, it shows that every quote was closed.


def find_header(text: str) -> tuple[set[str], str, int]:
    """The known columns of the row that is most like a header, its separator, and its number."""
    candidates: list[tuple[set[str], str, int, int]] = [(set(), ",", 1, 0)]
    for separator in _SEPARATORS:
        with suppress(ValueError):
            for row in islice(_rows(text[:_HEAD], separator), _ROWS_ABOVE_HEADER):
                known = {meaning for meaning in map(meaning_of, row.cells) if meaning}
                candidates.append((known, separator, row.number, sum(map(bool, row.cells))))
    return max(candidates, key=lambda each: (len(each[0]), each[3], -each[2]))[:3]


def rows_from(text: str, separator: str, header: int) -> list[Row]:
    """The header, and the rows below it that are not empty."""
    rows = islice(_rows(text, separator), header - 1, None)
    filled = (row for row in rows if any(row.cells) and not all(map(is_blank, row.cells)))
    return [next(rows), *islice(filled, MAX_ACTIVITIES)]  # Enough to be refused as too many.


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines, number = io.StringIO(f"{text}\n{_END}", newline=""), 1
    with suppress(csv.Error):  # A cell is too long.
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            if cells == [_END]:
                return
            if any(_has_swallowed_rows(cell, separator) for cell in cells):
                break
            yield Row(number, cells)
            number += 1
    raise ValueError(f"row {number}: a double quote is not closed, or a cell is too long")


def _has_swallowed_rows(cell: str, separator: str) -> bool:
    """Whether a lone quote, such as a ditto mark, has run on to the next or to the file's end."""
    has_rows = cell.startswith((separator, "\r", "\n")) and separator in cell
    return (has_rows and len(cell.splitlines()) > 1) or cell.endswith(_END)
