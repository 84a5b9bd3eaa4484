"""Reads an instance file, whatever it is called and however it was saved."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import dropwhile, islice
from os import PathLike
from pathlib import Path

from rcpsp_demo.instance import Instance
from rcpsp_demo.limits import MAX_ACTIVITIES, MAX_BYTES
from rcpsp_demo.reading.formats import parse_patterson, parse_progen, parse_psplib
from rcpsp_demo.reading.spreadsheet import find_header, rows_from
from rcpsp_demo.reading.tokens import FormatError, Line, split_lines, text_of
from rcpsp_demo.reading.workbook import rows_of_workbook
from rcpsp_demo.table.headings import is_header
from rcpsp_demo.table.project import fields_of

_SUFFIXES = (".sch", ".sm", ".rcp")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # How .xlsx files begin, and .xls ones.
_CHUNK = 2**16
_HEAD = 10 * MAX_ACTIVITIES  # Lines that hold any file, but for a Patterson one whose rows wrap.


def files_in(path: Path) -> list[Path]:
    """A folder's instance files by name, without hidden ones. Any other path stands for itself."""
    if not path.is_dir():
        return [path]
    named = (file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES)
    return sorted(file for file in named if not file.name.startswith(".") and not file.is_dir())


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read a project from a file. The content decides which format it has.

    Args:
        path: A CSV or .xlsx file with the columns that `Instance.from_table` takes, or a
            ProGen/max, PSPLIB or Patterson file.

    Raises:
        ImportError: The file is a workbook, and the `excel` extra is missing.
        OSError: The file cannot be read.
        ValueError: It is malformed. The message names the file, the line or row, and the cause.
    """
    file = Path(path)
    with file.open("rb") as stream:
        chunks = iter(lambda: stream.read(_CHUNK), b"")  # A read takes all the memory it asks for.
        content = b"".join(islice(chunks, MAX_BYTES // _CHUNK + 1))
    try:
        if len(content) > MAX_BYTES:
            raise ValueError(f"the file is over the limit of {MAX_BYTES:,} bytes")
        if content.startswith(_OLD_OFFICE):
            raise ValueError("this is an .xls, .mpp or encrypted file: save it as .xlsx or CSV")
        if content.startswith(_ZIP):
            return Instance(**fields_of(file.name, rows_of_workbook(file.name, content)))
        text = text_of(content)
        known, separator, header = find_header(text)
        if not is_header(known):
            try:
                return _parse(file.name, text)
            except ValueError:  # A .csv file that is in no other format is a table with a fault.
                if not (text.strip() and (file.suffix.lower() == ".csv" or len(known) > 1)):
                    raise
        return Instance(**fields_of(file.name, rows_from(text, separator, header)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(name: str, text: str) -> Instance:
    rest = split_lines(text)
    head = list(islice(rest, _HEAD))
    if not head:
        raise ValueError("the file is empty")
    if any(line.starts_with("jobs(", "precedencerel") for line in head):
        with _read_as("PSPLIB"):
            return parse_psplib(name, head)
    lines = list(dropwhile(lambda line: line.is_title, head))
    if not lines:
        raise ValueError(
            "line 1: this is no ProGen/max, PSPLIB or Patterson instance, nor a table of tasks"
        )
    try:
        return _parse_numbers(name, lines, rest)
    except ValueError:
        if _is_job_shop(lines):
            cause = "this looks like a job-shop file, not a ProGen/max, PSPLIB or Patterson one"
            raise FormatError(lines[0].number, cause) from None
        if _lacks_lags(lines):
            cause = "the rows are laid out as ProGen/max's, but have no lags, such as [3]"
            raise FormatError(lines[1].number, cause) from None
        if len(lines) > 1 and not lines[1].is_title:
            with suppress(ValueError):  # The title may have been all numbers, such as a date.
                return _parse_numbers(name, lines[1:], islice(split_lines(text), _HEAD, None))
        raise


def _parse_numbers(name: str, lines: list[Line], rest: Iterator[Line]) -> Instance:
    has_lags = any(" [" in " ".join(["", *line.words]) for line in lines[1:])
    has_long_header = len(lines[0].words) == 4 and lines[0].words[2:] == ["0", "0"]
    if has_lags or has_long_header:
        with _read_as("ProGen/max"):
            return parse_progen(name, lines)
    with _read_as("Patterson"):
        return parse_patterson(name, lines, rest)


@contextmanager
def _read_as(kind: str) -> Iterator[None]:
    """Name the format in a fault, which may only mean that the file has another one."""
    try:
        yield
    except FormatError as error:
        raise ValueError(f"{error} (read as {kind})") from None


def _lacks_lags(lines: list[Line]) -> bool:
    """Whether numbered rows end with their successors, with or without a count of modes."""
    size = int(lines[0].words[0]) + 2
    rows = [line.words for line in lines[1 : 1 + size]]
    numbers = [row[0] for row in rows]
    is_numbered = any(numbers == [str(first + i) for i in range(len(rows))] for first in (0, 1))
    return (
        len(rows) == size > 1
        and is_numbered
        and any(all(row[at : at + 1] == [str(len(row) - at - 1)] for row in rows) for at in (1, 2))
    )


def _is_job_shop(lines: list[Line]) -> bool:
    """Whether it counts jobs and machines, and has a row for each job with all its machines."""
    (jobs, machines, *_), *rows = (line.words for line in lines)
    visited = [set(row[::2]) for row in rows]
    return str(len(rows)) == jobs and all(
        each == visited[0] and str(len(each)) == machines and len(row) == 2 * len(each)
        for row, each in zip(rows, visited, strict=True)
    )
