"""Turns a file's bytes into words that remember their line."""

import codecs
import re
from bisect import bisect_right
from itertools import accumulate, chain
from typing import NamedTuple

_WORD = re.compile(r"\[[^\[\]]*\]|[^\s;,\"]+")
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}")
_PLAIN_NUMBERS = re.compile(r"(?:\[?-?[0-9]{1,18}\]?\n)++")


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

    def starts_with(self, *headings: str) -> bool:
        """In any case and spacing."""
        if self.words[0][0].isdigit():  # Most lines, and some are long.
            return False
        keys = tuple(heading.replace(" ", "").lower() for heading in headings)
        return "".join(self.words).lower().startswith(keys)


def split_lines(content: bytes) -> list[Line]:
    """The lines that are not blank."""
    text = _decode(content).replace("\N{MINUS SIGN}", "-").strip("\ufeff\x1a\x00")
    rows = (re.sub(r"\r+\n?", _line_ends, text) if "\r" in text else text).split("\n")
    lines = (Line(number, _WORD.findall(row)) for number, row in enumerate(rows, 1) if row)
    return [line for line in lines if line.words]


def _line_ends(returns: re.Match[str]) -> str:
    """Any number of carriage returns before a line feed end one line."""
    return "\n" if returns[0].endswith("\n") else "\n" * len(returns[0])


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
        self._lines = lines
        self._ends = list(accumulate(len(line.words) for line in lines))
        self._words = list(chain.from_iterable(line.words for line in lines))
        self._taken = 0

    def __len__(self) -> int:
        return len(self._words) - self._taken

    @property
    def line(self) -> int:
        """Of the number that was taken last."""
        return self._lines[bisect_right(self._ends, self._taken - 1)].number

    def take(self, what: str, low: int, high: int) -> int:
        if not self:
            raise FormatError(self.line, f"{what} is missing: cut off, or a count is wrong")
        word = self._next_word()
        digits = word.strip("[] \t")
        if not _NUMBER.fullmatch(digits):
            raise FormatError(self.line, f"{what} must be a whole number, not {word[:20]!r}")
        value = int(digits)
        if not low <= value <= high:
            allowed = f"{low}" if low == high else f"from {low:,} to {high:,}"
            cause = "is negative" if value < 0 == low else f"must be {allowed}"
            raise FormatError(self.line, f"{what} {cause} (found {value})")
        return value

    def take_if_plain(self, count: int, low: int, high: int) -> list[int]:
        """So many at once, or none if they need `take` to read them or to name a fault."""
        end = self._taken + count
        text = "\n".join(self._words[self._taken : end])
        if len(self) < count or not _PLAIN_NUMBERS.fullmatch(f"{text}\n"):
            return []
        values = list(map(int, text.replace("[", "").replace("]", "").split()))
        if min(values) < low or max(values) > high:
            return []
        self._taken = end
        return values

    def take_many(self, count: int, what: str, low: int, high: int) -> list[int]:
        values = self.take_if_plain(count, low, high)
        return values or [self.take(what, low, high) for _ in range(count)]

    def finish(self, what: str) -> None:
        if self:
            word = self._next_word()
            raise FormatError(self.line, f"{word[:20]!r} follows {what}: a count does not match")

    def _next_word(self) -> str:
        self._taken += 1
        return self._words[self._taken - 1]
