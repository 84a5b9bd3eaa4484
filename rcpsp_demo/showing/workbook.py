"""Schedules as an .xlsx workbook."""

import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from rcpsp_demo.reading.workbook import import_openpyxl, reading_sheets

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NARROWEST, _WIDEST = 10, 60  # Columns, in characters.


def workbook_of(rows: Iterable[Sequence[object]]) -> bytes:
    """A sheet of these rows, of which the first is the header."""
    workbook = import_openpyxl().Workbook()
    sheet = workbook.active
    sheet.title, sheet.freeze_panes = "Schedule", "A2"
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column)
            if not isinstance(value, str):
                cell.value = value
                continue
            cell.value = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", value)
            cell.data_type, cell.number_format = "s", "@"  # Or =1+1 would be a formula.
            size = sheet.column_dimensions[cell.column_letter]
            size.width = min(_WIDEST, max(_NARROWEST, size.width, len(value) + 2))
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def projects_in_workbook(content: bytes) -> set[str] | None:
    """The names of the projects in a workbook of schedules, or None for any other file."""
    with suppress(ValueError), reading_sheets(content) as sheets:
        [(header, *rows)] = sheets.values()
        if list(header.cells.values())[:4] == ["instance", "activity", "start", "end"]:
            return {row.cells.get(0, "") for row in rows}
    return None
