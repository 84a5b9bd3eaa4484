"""Reads a cell of links, such as "Slab+7;Footings" or "3FS+2 days,5SS"."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from rcpsp_demo.table.cells import FromNumber, Row, is_blank, key_of, quoted, suggestion
from rcpsp_demo.table.times import UNIT, Times

_NUMBER = r"\+?(?:[0-9]+(?:[.' ][0-9]+)*(?:,[0-9]+|\.)?|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?"
_WAIT = rf"{_NUMBER}(?:[ ]?{UNIT.replace(' ', '[ ]')}\??)?"
_MINUS = "-\N{EN DASH}\N{MINUS SIGN}"
# All that may follow a task's name in one link. GanttProject writes 3FS+2d as 3-FS=P2D.
_TAIL = re.compile(
    rf"""(?:(?<=[0-9])\.0*)?
    (?:[ ]?[-(]?[ ]?(?P<kind>[fs][fs]))?
    (?:[ ]?(?P<sign>[{_MINUS}+]|[=>]p-?)[ ]?(?P<least>{_WAIT})(?:[ ]?\.\.[ ]?(?P<most>{_WAIT}))?)?
    \)?[ ]?(?=[;,\n]|$)""",
    re.VERBOSE,
)
_ENTRY = re.compile(r"[^;,\n]*")
_RANGE = re.compile(rf"[0-9] ?[{_MINUS}] ?[0-9]+ ?")  # 1-3 may mean the tasks 1, 2 and 3.


class Link(NamedTuple):
    task: int  # Its place among the rows.
    kind: str = "fs"  # From that task's finish or start, to this task's.
    least_wait: int = 0
    most_wait: int | None = None


class _Entry(NamedTuple):
    text: str
    name: str = ""
    tail: re.Match[str] | None = None  # None if the entry is no link.


class LinkReader:
    """Splits a cell into links. A name may hold a separator, so the longest name that fits wins.

    Args:
        names: The name of each row.
        ids: Another way to name each row, which comes before the names.
    """

    def __init__(self, names: Sequence[str], ids: Sequence[str] = ()) -> None:
        self._names, self.ids = names, ids
        short_ids = [re.sub(r"(?<=[0-9])\.0*$", "", each) for each in ids]
        self._places = _places_of(names) | _places_of(short_ids) | _places_of(ids)
        self._lengths = sorted(set(map(len, self._places)), reverse=True)
        self._numbers: dict[Decimal, list[str]] = {}
        for key in _places_of(ids or names):
            if re.fullmatch(r"[0-9]+\.?[0-9]*", key):
                self._numbers.setdefault(Decimal(key), []).append(key)

    def tasks_in(self, cell: str) -> list[int] | None:
        """The rows that the cell names, or None if it has anything but links."""
        tasks = []
        for entry in self._entries(cell):
            if not entry.tail:
                return None
            tasks.append(self._places[entry.name][0])
        return tasks

    def links(self, cell: str, row: Row, times: Times) -> Iterator[Link]:
        if len(alike := self._with_value(cell)) > 1:
            raise ValueError(
                f"After has the number {cell}, which may mean {alike[0]!r} or {alike[1]!r}: "
                "read the table as text, with dtype=str"
            )
        for entry in self._entries(cell):
            yield self._link(entry, row, times)

    def _with_value(self, cell: str) -> list[str]:
        """The names that a cell may have been before it became a number."""
        is_number = isinstance(cell, FromNumber) and "/" not in cell
        return self._numbers.get(Decimal(cell), []) if is_number else []

    def _entries(self, cell: str) -> Iterator[_Entry]:
        cell = next(iter(self._with_value(cell)), cell)
        text, first = "\n".join(map(key_of, re.split("[\r\n]+", cell))), 0
        while first < len(text):
            if text[first] == " ":
                first += 1
                continue
            if entry := self._entry_at(text, first):
                entry = self._without_next_task(entry, text, first)
            else:
                entry = _Entry(_ENTRY.findall(text, first, first + 200)[0])
            if entry.tail or not is_blank(entry.text):
                yield entry
            first += len(entry.text) + 1

    def _entry_at(self, text: str, first: int) -> _Entry | None:
        for length in self._lengths:
            end = first + length
            if end > len(text) or (name := text[first:end]) not in self._places:
                continue
            if (tail := _TAIL.match(text, end)) and not _RANGE.fullmatch(name[-1] + tail[0]):
                return _Entry(text[first : tail.end()], name, tail)
        return None

    def _without_next_task(self, entry: _Entry, text: str, first: int) -> _Entry:
        """In 1+2,3 the comma comes before the task 3, if there is one, and marks no decimals."""
        end = first + len(entry.name)
        comma = text.rfind(",", end, first + len(entry.text))
        if comma < 0 or not (following := self._entry_at(text, comma + 1)):
            return entry
        if not following.text.strip("0 "):  # 2,0 is a whole number too, so it stays in doubt.
            return _Entry(entry.text, entry.name)
        return _Entry(text[first:comma], entry.name, _TAIL.match(text, end, comma))

    def _link(self, entry: _Entry, row: Row, times: Times) -> Link:
        if not (tail := entry.tail):
            raise ValueError(self._objection(entry, row))
        task, *others = self._places[entry.name]
        if others:
            raise ValueError(
                f"After has {quoted(entry.name)}, which may mean {quoted(self._names[task])} or "
                f"{quoted(self._names[others[0]])}: link by an ID that only one row has"
            )
        if not tail["least"]:
            return Link(task, tail["kind"] or "fs")
        what = f"the wait after {quoted(self._names[task])}"
        least = times.read(row, tail["least"], what)
        if tail["sign"][-1] in _MINUS:
            least = -least
        most = times.read(row, tail["most"], what) if tail["most"] else None
        if most is not None and most < least:
            raise ValueError(f"{what} is at least {least}, so it cannot be at most {most}")
        return Link(task, tail["kind"] or "fs", least, most)

    def _objection(self, entry: _Entry, row: Row) -> str:
        text = _as_written(entry.text, row)
        if entry.name:
            return (
                f"After has {quoted(text)}, which can be read in two ways: "
                "write the wait with digits alone, and put ; between links"
            )
        name = re.sub(r"(?i)[ -]?([fs][fs])?[ ]?(\+[^+]*|-[ ]?[0-9][^-]*)$", "", text)
        if key_of(name) in self._places:
            return f"After has {quoted(text)}, but a wait is written as +7, +0..2, SS+2d or FF-1"
        return f"After names the unknown task {quoted(text)}{suggestion(name, self._names)}"


def _places_of(names: Sequence[str]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, key in enumerate(map(key_of, names)):
        if key:
            places.setdefault(key, []).append(place)
    return places


def _as_written(entry: str, row: Row) -> str:
    """The entry in the row's own letter case, for a message."""
    pieces = (piece for cell in row.cells.values() for piece in _ENTRY.findall(cell))
    return next((piece for piece in pieces if key_of(piece) == entry.strip()), entry)
