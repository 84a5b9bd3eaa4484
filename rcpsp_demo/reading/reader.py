"""Reads an instance file, whatever it is called and however it was saved."""

from collections.abc import Callable
from itertools import dropwhile
from os import PathLike
from pathlib import Path

from rcpsp_demo.instance import Instance
from rcpsp_demo.reading.formats import parse_patterson, parse_progen, parse_psplib
from rcpsp_demo.reading.tokens import FormatError, Line, split_lines

MAX_BYTES = 20_000_000
_SUFFIXES = (".sch", ".sm", ".rcp")
_Parser = Callable[[str, list[Line]], Instance]
_FORMATS: dict[_Parser, str] = {
    parse_progen: "ProGen/max",
    parse_psplib: "PSPLIB",
    parse_patterson: "Patterson",
}


def files_in(path: Path) -> list[Path]:
    """A folder's instance files by name, without hidden ones. Any other path stands for itself."""
    if not path.is_dir():
        return [path]
    named = (file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES)
    return sorted(file for file in named if not file.name.startswith(".") and not file.is_dir())


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read a ProGen/max, PSPLIB or Patterson file. The content decides which it is.

    Raises:
        OSError: The file cannot be read.
        ValueError: It is malformed. The message names the file, the line and the cause.
    """
    file = Path(path)
    with file.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    try:
        if len(content) > MAX_BYTES:
            raise ValueError(f"the file is over the limit of {MAX_BYTES:,} bytes")
        return _parse(file, split_lines(content))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(file: Path, lines: list[Line]) -> Instance:
    if not lines:
        raise ValueError("the file is empty")
    if any(line.starts_with("jobs(", "precedencerel") for line in lines):
        return _parse_as(parse_psplib, file, lines)
    lines = list(dropwhile(lambda line: line.is_title, lines))
    if not lines:
        raise ValueError("line 1: this is no ProGen/max, PSPLIB or Patterson instance")
    try:
        return _parse_as(_likely_parser(lines), file, lines)
    except ValueError as error:
        if _is_job_shop(lines):
            cause = "this looks like a job-shop file, not a ProGen/max, PSPLIB or Patterson one"
            raise FormatError(lines[0].number, cause) from None
        if len(lines) > 1 and not lines[1].is_title:
            try:  # The title may have been all numbers, such as a date.
                return _parse_as(_likely_parser(lines[1:]), file, lines[1:])
            except ValueError:
                pass
        raise error


def _parse_as(parser: _Parser, file: Path, lines: list[Line]) -> Instance:
    """A fault may only mean that the file is of a kind that is not known here."""
    try:
        return parser(file.name, lines)
    except FormatError as error:
        raise ValueError(f"{error} (read as {_FORMATS[parser]})") from None


def _likely_parser(lines: list[Line]) -> _Parser:
    has_lags = any(" [" in " ".join(["", *line.words]) for line in lines[1:])
    has_long_header = len(lines[0].words) == 4 and lines[0].words[2:] == ["0", "0"]
    return parse_progen if has_lags or has_long_header else parse_patterson


def _is_job_shop(lines: list[Line]) -> bool:
    """Counts of jobs and machines, and a row for each job with a time on each machine."""
    (jobs, machines, *_), *rows = (line.words for line in lines)
    visited = [set(row[::2]) for row in rows]
    return str(len(rows)) == jobs and all(
        each == visited[0] and str(len(each)) == machines and len(row) == 2 * len(each)
        for row, each in zip(rows, visited, strict=True)
    )
