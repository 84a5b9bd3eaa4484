"""Which column of a table holds what."""

import re
from collections.abc import Iterable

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

    def read_capacities(self, cells: list[str]) -> None:
        """Make a resource of each column that has a number in this row."""
        for column, (heading, cell) in enumerate(zip(self._headings, cells, strict=False)):
            meaning = meaning_of(heading)
            if meaning not in (None, TASK) and not (is_blank(cell) or tidy(cell) == "0"):
                raise ValueError(f"the row {CAPACITY} is no task, so leave its {meaning} empty")
            if meaning or not is_number(cell) or _is_index(column, heading):
                continue
            if not heading:
                raise ValueError(f"column {column + 1} has a capacity, but no name")
            if key_of(heading) in map(key_of, self.resources.values()):
                raise ValueError(f"there are two resources {quoted(heading)}")
            if len(self.resources) == MAX_RESOURCES:
                raise ValueError(f"there are more resources than the limit of {MAX_RESOURCES}")
            self.resources[column] = heading
            self.capacities.append(whole_number(cell, f"the capacity of {heading}", MAX_AMOUNT))

    def ignored(self, rows: Iterable[list[str]]) -> list[str]:
        """The columns that are neither known nor resources, but for wholly empty ones."""
        filled = {column for cells in rows for column, cell in enumerate(cells) if tidy(cell)}
        absent = [meaning for meaning in KNOWN if meaning not in self._known]
        return [
            quoted(heading) + suggestion(heading, absent, _LIKENESS) if heading else f"{column + 1}"
            for column, heading in enumerate(self._headings)
            if not meaning_of(heading) and column not in self.resources
            if heading or column in filled
        ]


def _is_index(column: int, heading: str) -> bool:
    """pandas and R write the rows' numbers in a first column without a name."""
    return column == 0 and heading in ("", "Unnamed: 0")
