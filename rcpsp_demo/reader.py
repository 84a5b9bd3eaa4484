"""Reads an instance file, whatever it is called and however it was saved."""

from collections.abc import Callable
from itertools import dropwhile
from os import PathLike
from pathlib import Path

from rcpsp_demo.formats import parse_patterson, parse_progen, parse_psplib
from rcpsp_demo.instance import Instance
from rcpsp_demo.tokens import Line, split_lines

MAX_BYTES = 20_000_000
SUFFIXES = (".sch", ".sm", ".rcp")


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
    if any("".join(line.words).lower().startswith(("jobs(", "precedencerel")) for line in lines):
        return parse_psplib(file.name, lines)
    lines = list(dropwhile(lambda line: line.is_title, lines))
    if not lines:
        raise ValueError("line 1: this is no ProGen/max, PSPLIB or Patterson instance")
    try:
        return _likely_parser(lines)(file.name, lines)
    except ValueError as error:
        if len(lines) > 1 and not lines[1].is_title:
            try:  # The title may have been all numbers, such as a date.
                return _likely_parser(lines[1:])(file.name, lines[1:])
            except ValueError:
                pass
        raise error


def _likely_parser(lines: list[Line]) -> Callable[[str, list[Line]], Instance]:
    has_lags = any(word.startswith("[") for line in lines[1:] for word in line.words)
    has_long_header = len(lines[0].words) == 4 and lines[0].words[2:] == ["0", "0"]
    return parse_progen if has_lags or has_long_header else parse_patterson
