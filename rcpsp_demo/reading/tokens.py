"""Turns a file's bytes into words that remember their line."""

import codecs
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import NamedTuple

_WORD = re.compile(r"\[[^\[\]]*\]|[^\s;,\"]+")
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}")
_PLAIN_NUMBERS = re.compile(r"(?:\[?-?[0-9]{1,18}\]?\n)++")
_COMMENT = re.compile(r"(?<![^\s;,\"])(?:#|//|%)")
_DECIMAL = re.compile(r"(?<![\w.])[0-9]{1,18}\.[0-9]{0,30}(?:[eE][+-]?[0-9]{1,2})?(?![\w.])")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.000")


class FormatError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class Line(NamedTuple):
    number: int
    words: list[str]

    @property
    def is_title(self) -> bool:
        """Whether the line is no header, which in every format starts with two numbers."""
        return len(self.words) < 2 or not all(map(_NUMBER.fullmatch, self.words[:2]))

    def starts_with(self, *headings: str) -> bool:
        """Whether the line begins with one of the headings, in any case and spacing."""
        if self.words[0][0].isdigit():  # Most lines, and some are long.
            return False
        keys = tuple(heading.replace(" ", "").lower() for heading in headings)
        return "".join(self.words).lower().startswith(keys)


def text_of(content: bytes) -> str:
    return _decode(content).replace("\N{MINUS SIGN}", "-").strip("\ufeff\x1a\x00")


def split_lines(text: str) -> Iterator[Line]:
    """The lines with more than a comment, one by one, so that a file of junk is soon refused."""
    as_whole = partial(_as_whole, has_three_decimals=bool(re.search(r"\b0\.000\b", text)))
    number, end = 1, 0
    for match in re.finditer(r"[^\r\n]+", text):
        # Any number of carriage returns before a line feed end one line.
        ends, row, end = text[end : match.start()], match[0], match.end()
        number += ends.count("\n") + len(ends) - len(ends.rstrip("\r"))
        row = _COMMENT.split(row, 1)[0]
        if words := _WORD.findall(_DECIMAL.sub(as_whole, row) if "." in row else row):
            yield Line(number, words)


def _as_whole(decimal: re.Match[str], has_three_decimals: bool) -> str:
    """Write 3.0 as 3. But 3.000 may be three thousand, unless the file writes 0 in that way too."""
    value = Decimal(decimal[0])
    is_ambiguous = _THOUSANDS.fullmatch(decimal[0]) and not has_three_decimals
    return decimal[0] if is_ambiguous or value != int(value) else str(int(value))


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
        return content.decode("cp1252", "replace")  # What Excel writes in western countries.


class Numbers:
    """Hands out the numbers on some lines in order, and names the place of any fault."""

    def __init__(self, first: Line, more: Iterable[Line] = ()) -> None:
        self.line, self._words = first  # The line of the number that was taken last.
        self._more, self._taken = iter(more), 0

    @property
    def left_on_line(self) -> int:
        return len(self._words) - self._taken

    def take(self, what: str, low: int, high: int) -> int:
        if (word := self._next_word()) is None:
            raise FormatError(self.line, f"{what} is missing: cut off, or a count is wrong")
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
        """Take up to `count` numbers of this line at once, or none if they need `take`'s care."""
        words = self._words[self._taken : self._taken + count]
        text = "\n".join(words)
        if not _PLAIN_NUMBERS.fullmatch(f"{text}\n"):
            return []
        values = list(map(int, text.replace("[", "").replace("]", "").split()))
        if min(values) < low or max(values) > high:
            return []
        self._taken += len(words)
        return values

    def take_many(self, count: int, what: str, low: int, high: int) -> list[int]:
        values = self.take_if_plain(count, low, high)
        return values + [self.take(what, low, high) for _ in range(count - len(values))]

    def finish_line(self, what: str) -> None:
        if self.left_on_line:
            self.finish(what)

    def finish(self, what: str) -> None:
        if (word := self._next_word()) is not None:
            raise FormatError(self.line, f"{word[:20]!r} follows {what}: a count does not match")

    def _next_word(self) -> str | None:
        if not self.left_on_line:
            if (line := next(self._more, None)) is None:
                return None
            (self.line, self._words), self._taken = line, 0
        self._taken += 1
        return self._words[self._taken - 1]
