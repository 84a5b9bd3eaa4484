"""Reads the column After: the tasks that must have ended, and how long to wait after each."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from rcpsp_demo.limits import MAX_TIME
from rcpsp_demo.table.cells import (
    NUMBER,
    FromNumber,
    is_blank,
    key_of,
    quoted,
    suggestion,
    whole_number,
)

_SEPARATOR = re.compile(r"([;,\r\n])")
_WAIT = re.compile(rf" ?({NUMBER}) ?(?:\.\. ?({NUMBER}))?")
_DECIMAL_COMMAS = 2  # An entry may have one in each end of its wait.


class Link(NamedTuple):
    task: int  # Its place among the names.
    least_wait: int = 0
    most_wait: int | None = None


class LinkReader:
    """Splits a cell into links. A name may hold a separator, so the longest valid entry wins."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._places = names, {key_of(name): i for i, name in enumerate(names)}
        self._separators = max(len(_SEPARATOR.findall(name)) for name in names)

    def links(self, cell: str) -> Iterator[Link]:
        if isinstance(cell, FromNumber):
            cell = self._name_with_value(cell)
        pieces, first = _SEPARATOR.split(cell), 0  # The separators are at the odd places.
        reach = 2 * (self._separators + _DECIMAL_COMMAS * ("," in cell))
        while first < len(pieces):
            for last in range(min(first + reach, len(pieces) - 1), first - 1, -2):
                if link := self._link("".join(pieces[first : last + 1])):
                    yield link
                    break
            else:
                if not is_blank(pieces[first]):
                    raise ValueError(self._objection(pieces[first]))
            first = last + 2

    def _name_with_value(self, number: str) -> str:
        numeric = (name for name in self._names if re.fullmatch(r"[0-9]+\.?[0-9]*", name))
        first, *others = [name for name in numeric if Decimal(name) == Decimal(number)] or [number]
        if others:
            raise ValueError(
                f"After has the number {number}, which may mean {first!r} or {others[0]!r}: "
                "read the table as text, with dtype=str"
            )
        return first

    def _link(self, entry: str) -> Link | None:
        key = key_of(entry)
        if key in self._places:
            return Link(self._places[key])
        name, _, wait = key.rpartition("+")
        if (task := self._places.get(name.strip())) is None or not (ends := _WAIT.fullmatch(wait)):
            return None
        what = f"the wait after {quoted(self._names[task])}"
        least = whole_number(ends[1], what, MAX_TIME)
        most = whole_number(ends[2], what, MAX_TIME) if ends[2] else None
        if most is not None and most < least:
            raise ValueError(f"{what} is at least {least}, so it cannot be at most {most}")
        return Link(task, least, most)

    def _objection(self, entry: str) -> str:
        name = re.sub(r"\+[^+]*$|-\s*[0-9]+\s*$", "", entry)
        if key_of(name) in self._places:
            return f"After has {quoted(entry)}, but a wait is written as +7 or +0..2, from 0 up"
        return f"After names the unknown task {quoted(entry)}{suggestion(name, self._names)}"
