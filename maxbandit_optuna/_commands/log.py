"""Reads a program's log from its end, a block at a time."""

import codecs
import math
import re
from contextlib import suppress
from pathlib import Path

# Digits within a name, as in "x86" or "1.2.3", are no number.
LAST_NUMBER = re.compile(r"(?<![\w.])[-+]?(?>\d+\.?\d*|\.\d+)(?>[eE][-+]?\d+)?+(?!(?<=\d)\.\d)")
_COLOUR = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
_BLOCK = 2**16
_MARGIN = 2**13  # The bytes read on each side of a block, and so the longest sure match.
_TAIL_BYTES, _TAIL_LINES = 1000, 5


class NoValue(Exception):
    """Its message says why the log has no value."""


def last_value(log: Path, pattern: re.Pattern[str]) -> int | float:
    """The number in the pattern's last match."""
    match = _last_match(log, pattern)
    if match is None:
        wanted = "number" if pattern == LAST_NUMBER else f"match of '{pattern.pattern}'"
        raise NoValue(f"The program printed no {wanted}.")
    text = next((group for group in match.groups() if group is not None), match[0])
    for number in [text, *([] if pattern.groups else LAST_NUMBER.findall(text)[-1:])]:
        with suppress(ValueError):
            return int(number)
        with suppress(ValueError):
            if not math.isnan(value := float(number)):
                return value
    raise NoValue(f"The pattern's last match gives {text[:60]!r}, which is no number.")


def tail(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _TAIL_BYTES))
        text = _plain(file.read(_TAIL_BYTES).decode(errors="replace"))
    return "\n".join(text.strip().splitlines()[-_TAIL_LINES:])


def _last_match(log: Path, pattern: re.Pattern[str]) -> re.Match[str] | None:
    with log.open("rb") as file:
        for start in reversed(range(0, log.stat().st_size, _BLOCK)):
            lead = min(start, _MARGIN)
            file.seek(start - lead)
            decode = codecs.getincrementaldecoder("utf-8")("replace").decode
            read = ""
            ends = []  # Where the first margin, the block and the second margin end in the text.
            for size in (lead, _BLOCK, _MARGIN):
                read += decode(file.read(size))
                text = _plain(read)
                ends.append(len(text))
            # A match counts for the block that it ends in, so that neither of its ends is cut off.
            if found := [
                each for each in pattern.finditer(text) if ends[0] < each.end() <= ends[1]
            ]:
                return found[-1]
    return None


def _plain(text: str) -> str:
    """The text without colours or carriage returns. Without NULs, UTF-16's ASCII reads as such."""
    return _COLOUR.sub("", text.replace("\0", "")).replace("\r\n", "\n").replace("\r", "\n")
