"""Turns a file's bytes into words that remember their line."""

import codecs
import re
from typing import NamedTuple

_WORD = re.compile(r"\[[^\]]*\]|[^\s;,\"]+")
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}")


class FormatError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class Line(NamedTuple):
    number: int
    words: list[str]

    @property
    def is_title(self) -> bool:
        """Every format's header starts with two numbers."""
        return len(self.words) < 2 or not all(map(_NUMBER.fullmatch, self.words[:2]))


def split_lines(content: bytes) -> list[Line]:
    """The lines that are not blank."""
    text = _decode(content).replace("\N{MINUS SIGN}", "-").strip("\ufeff\x1a\x00")
    rows = re.split(r"\r*\n|\r", text)
    lines = (Line(number, _WORD.findall(row)) for number, row in enumerate(rows, 1))
    return [line for line in lines if line.words]


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    even_zeros, odd_zeros = content[0::2].count(0), content[1::2].count(0)
    if even_zeros + odd_zeros > len(content) / 4:
        return content.decode("utf-16-be" if even_zeros > odd_zeros else "utf-16-le", "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")  # Numbers read alike in every legacy code page.


class Numbers:
    """Hands out the numbers on some lines in order, and names the place of any fault."""

    def __init__(self, *lines: Line) -> None:
        self._words = [(line.number, word) for line in lines for word in line.words][::-1]
        self.line = lines[0].number

    def __len__(self) -> int:
        return len(self._words)

    def take(self, what: str, low: int, high: int) -> int:
        if not self._words:
            raise FormatError(self.line, f"{what} is missing: cut off, or a count is wrong")
        self.line, word = self._words.pop()
        digits = word.strip("[] \t")
        if not _NUMBER.fullmatch(digits):
            raise FormatError(self.line, f"{what} must be a whole number, not {word[:20]!r}")
        value = int(digits)
        if not low <= value <= high:
            allowed = f"{low}" if low == high else f"from {low:,} to {high:,}"
            cause = "is negative" if value < 0 == low else f"must be {allowed}"
            raise FormatError(self.line, f"{what} {cause} (found {value})")
        return value

    def finish(self, what: str) -> None:
        if self._words:
            line, word = self._words[-1]
            raise FormatError(line, f"{word[:20]!r} follows {what}: a count does not match")
