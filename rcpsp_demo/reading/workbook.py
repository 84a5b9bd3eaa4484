"""Finds a table's rows in an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from rcpsp_demo.limits import MAX_BYTES
from rcpsp_demo.reading.spreadsheet import filled_rows
from rcpsp_demo.table.cells import Row, listed, quoted, row_of
from rcpsp_demo.table.headings import ROWS_ABOVE_HEADER, is_header, likeliest_header, meanings_in

_MOST_UNPACKED = 5 * MAX_BYTES
_WIDTH = 2**14  # Every row of a sheet has all these columns, so no cell can slip beyond them.


def import_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError('Workbooks need openpyxl: pip install "maxbandit[excel]"') from error
    return openpyxl


def rows_of_workbook(name: str, content: bytes) -> list[Row]:
    """The header and the filled rows of the first visible sheet that has a table of tasks."""
    with reading_sheets(content) as sheets:
        heads = {title: list(islice(rows, ROWS_ABOVE_HEADER)) for title, rows in sheets.items()}
        headers = {title: likeliest_header(head) for title, head in heads.items()}
        tables = [title for title in sheets if is_header(meanings_in(headers[title]))]
        title, *others = tables or [max(sheets, key=lambda each: len(meanings_in(headers[each])))]
        body = filled_rows(chain(heads[title][headers[title].number :], sheets[title]))
    if others:
        message = (
            f"{name}: reading the sheet {quoted(title)}, and not {listed(map(quoted, others))}"
        )
        warnings.warn(message, stacklevel=3)
    return [headers[title], *body]


@contextmanager
def reading_sheets(content: bytes) -> Iterator[dict[str, Iterator[Row]]]:
    """The rows of each visible sheet, by its title. A damaged workbook raises ValueError."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                raise ValueError(f"unpacked, it is over the limit of {_MOST_UNPACKED:,} bytes")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles.
            values, formulas = (
                import_openpyxl().load_workbook(io.BytesIO(content), read_only=True, data_only=each)
                for each in (True, False)
            )
            visible = (sheet for sheet in values.worksheets if sheet.sheet_state == "visible")
            yield {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in visible}
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # Each of the layers from zip to XML has errors of its own.
        cause = str(error).partition("\n")[0][:100]
        raise ValueError(
            f"this is a workbook or an archive that cannot be read ({cause}): "
            "save the table as .xlsx or CSV"
        ) from None


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in values, formulas:
        sheet.reset_dimensions()  # Some programs state a wrong size, which would hide rows.
    for number, (cells, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        filled = (column for column, source in enumerate(sources) if source.value is not None)
        yield row_of(number, ((at, _value(cells[at], sources[at])) for at in filled), _WIDTH)


def _value(cell: Any, source: Any) -> Any:
    if cell.value is None and source.data_type == "f" and cell.data_type != "str":
        # As an empty cell, it would lose a link or a deadline in silence.
        return "(a formula with no stored value: open and save the workbook in a spreadsheet)"
    if isinstance(cell.value, float):
        return float(f"{cell.value:.15g}")  # A spreadsheet shows 3.0000000000000004 as 3.
    return cell.value
