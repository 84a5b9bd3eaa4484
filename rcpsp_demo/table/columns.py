"""Which column of a table holds what."""

import re
from collections.abc import Iterable, Iterator

from rcpsp_demo.limits import MAX_AMOUNT, MAX_RESOURCES
from rcpsp_demo.table.cells import (
    is_blank,
    is_number,
    key_of,
    quoted,
    suggestion,
    tidy,
    whole_number,
)

KNOWN = "Task", "Duration", "After", "Release", "Deadline"
TASK, DURATION, AFTER, RELEASE, DEADLINE = KNOWN
CAPACITY = "Capacity"
_LIKENESS = 0.75  # "Dedline" is near enough to "Deadline" to be pointed out, and "Date" is not.
_UNIT = re.compile(r"[(\[].*?\b(sec|min|mo|h|d|w|y)(ond|ute|nth|our|r|ay|eek|k|ear)?s?\b")


def meaning_of(heading: str) -> str | None:
    """The known column that it names. A unit in brackets may follow, as in "Duration (days)"."""
    word = re.split(r"[(\[]", key_of(heading))[0].strip().capitalize()
    return word if word in KNOWN else None


class Columns:
    """A table's columns. Raises ValueError if the header lacks one, or has one twice."""

    def __init__(self, header: list[str]) -> None:
        self._headings = [tidy(heading) for heading in header]
        self._known: dict[str, int] = {}
        for column, heading in enumerate(self._headings):
            if (meaning := meaning_of(heading)) in self._known:
                raise ValueError(f"there are two columns {meaning}")
            if meaning:
                self._known[meaning] = column
        for needed in TASK, DURATION:
            if needed not in self._known:
                found = ", ".join(quoted(heading) for heading in self._headings[:10] if heading)
                raise ValueError(f"the header needs a column {needed}, and has {found or 'none'}")
        timed = (self._headings[column] for column in self._known.values())
        units = {unit[1]: each for each in timed if (unit := _UNIT.search(key_of(each)))}
        if len(units) > 1:
            found = " and ".join(map(quoted, units.values()))
            raise ValueError(f"all times need one unit, but there are {found}")
        self.resources: dict[int, str] = {}  # Their names, by column.
        self.capacities: list[int] = []

    def cell(self, cells: list[str], meaning: str) -> str:
        return cells[self._known[meaning]] if meaning in self._known else ""

    def padded(self, cells: list[str]) -> list[str]:
        """The row with one cell for each column. More cells would mean that some have slipped."""
        if beyond := [cell for cell in cells[len(self._headings) :] if tidy(cell)]:
            raise ValueError(
                f"{quoted(beyond[0])} is beyond the header's last column: "
                "a cell that holds the file's separator needs double quotes around it"
            )
        return cells + [""] * (len(self._headings) - len(cells))

    def read_capacities(self, cells: list[str], tasks: list[list[str]]) -> None:
        """Make a resource of each column that has a number in this row."""
        for column, (heading, cell) in enumerate(zip(self._headings, cells, strict=False)):
            meaning = meaning_of(heading)
            if meaning not in (None, TASK) and not (is_blank(cell) or tidy(cell) == "0"):
                raise ValueError(f"the row {CAPACITY} is no task, so leave its {meaning} empty")
            if meaning or _is_index(column, heading):
                continue
            demands = [row[column] for row in tasks if not is_blank(row[column])]
            is_meant = re.search("[0-9]", cell) and demands and all(map(is_number, demands))
            if not (is_number(cell) or is_meant):  # So "2 cranes" is refused, not ignored.
                continue
            if not heading:
                raise ValueError(f"column {column + 1} has a capacity, but no name")
            if key_of(heading) in map(key_of, self.resources.values()):
                raise ValueError(f"there are two resources {quoted(heading)}")
            if len(self.resources) == MAX_RESOURCES:
                raise ValueError(f"there are more resources than the limit of {MAX_RESOURCES}")
            self.resources[column] = heading
            self.capacities.append(whole_number(cell, f"the capacity of {heading}", MAX_AMOUNT))

    def ignored(self, rows: list[list[str]], tasks: Iterable[str]) -> Iterator[str]:
        """The columns that are neither known nor resources, each with a hint if it may matter."""
        absent, names = [each for each in KNOWN if each not in self._known], set(map(key_of, tasks))
        for column, heading in enumerate(self._headings):
            filled = [cells[column] for cells in rows if tidy(cells[column])]
            if meaning_of(heading) or column in self.resources or not (heading or filled):
                continue
            hint = suggestion(heading, absent, _LIKENESS)
            entries = (key_of(re.split("[;,+]", cell)[0]) for cell in filled)
            if not hint and any(entry in names and not entry.isdigit() for entry in entries):
                hint = f" (it names tasks, but only the column {AFTER} orders them)"
            yield (quoted(heading) if heading else f"{column + 1}") + hint


def _is_index(column: int, heading: str) -> bool:
    """pandas and R write the rows' numbers in a first column without a name."""
    return column == 0 and heading in ("", "Unnamed: 0")
