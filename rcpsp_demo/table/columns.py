"""Which column of a table holds what."""

import re

from rcpsp_demo.limits import MAX_AMOUNT, MAX_RESOURCES
from rcpsp_demo.table.cells import (
    Row,
    is_blank,
    is_number,
    key_of,
    listed,
    quoted,
    tidy,
    whole_number,
)
from rcpsp_demo.table.headings import (
    AFTER,
    DEADLINE,
    DURATION,
    ID,
    OUTLINE,
    RELEASE,
    TASK,
    Heading,
    heading_of,
)

CAPACITY = "Capacity"
TIMED = DURATION, AFTER, RELEASE, DEADLINE


class Columns:
    """A table's columns. Raises ValueError if the header lacks one, or has one twice.

    Attributes:
        known: For each meaning, the column that is read.
        alike: For each meaning, all the columns whose headings have it, the best first.
        resources: Their names, by column.
    """

    def __init__(self, header: Row) -> None:
        self.header = header
        self.alike: dict[str, list[int]] = {}
        headings = ((heading_of(cell), column) for column, cell in header.cells.items())
        best: dict[str, Heading] = {}
        for heading, column in sorted((each, column) for each, column in headings if each):
            if best.get(heading.meaning) == heading and heading.meaning in (TASK, *TIMED):
                raise ValueError(f"there are two columns {heading.meaning}")
            best.setdefault(heading.meaning, heading)
            self.alike.setdefault(heading.meaning, []).append(column)
        self.known = {meaning: columns[0] for meaning, columns in self.alike.items()}
        if ID in self.known:
            self.known.setdefault(TASK, self.known[ID])
        for needed in TASK, DURATION:
            if needed not in self.known:
                found = listed(map(quoted, header.cells.values())) or "none"
                raise ValueError(f"the header needs a column {needed}, and has {found}")
        self.resources: dict[int, str] = {}
        self.capacities: list[int] = []

    def heading(self, column: int) -> str:
        return tidy(self.header.cells.get(column, ""))

    def label(self, column: int) -> str:
        """What messages call the column: its heading, or else its number."""
        return quoted(self.heading(column)) if self.heading(column) else f"{column + 1}"

    def cell(self, row: Row, meaning: str) -> str:
        return row.cells.get(self.known[meaning], "") if meaning in self.known else ""

    def refuse_slipped_cells(self, row: Row) -> None:
        for column, cell in row.cells.items():
            if column >= self.header.width and tidy(cell):
                raise ValueError(
                    f"{quoted(cell)} is beyond the header's last column: "
                    "a cell that holds the file's separator needs double quotes around it"
                )

    def read_capacities(self, row: Row, tasks: list[Row]) -> None:
        """Make a resource of each column that has a number in this row."""
        self._free_headings_of_resources(row, tasks)
        for meaning in TIMED:
            if not (is_blank(cell := self.cell(row, meaning)) or tidy(cell) == "0"):
                raise ValueError(f"the row {CAPACITY} is no task, so leave its {meaning} empty")
        filled = filled_cells(tasks)
        for column, cell in sorted(row.cells.items()):
            if column in self.known.values() or self.is_index(column):
                continue
            heading, demands = self.heading(column), filled.get(column, {}).values()
            is_meant = re.search("[0-9]", cell) and demands and all(map(is_number, demands))
            if not (is_number(cell) or is_meant or key_of(cell).isnumeric()):
                continue  # Otherwise "2 cranes" is refused, not ignored.
            if not heading:
                raise ValueError(f"column {column + 1} has a capacity, but no name")
            if key_of(heading) in map(key_of, self.resources.values()):
                raise ValueError(f"there are two resources {quoted(heading)}")
            if len(self.resources) == MAX_RESOURCES:
                raise ValueError(f"there are more resources than the limit of {MAX_RESOURCES}")
            self.resources[column] = heading
            self.capacities.append(whole_number(cell, f"the capacity of {heading}", MAX_AMOUNT))

    def _free_headings_of_resources(self, row: Row, tasks: list[Row]) -> None:
        """A resource may be called NR or Outline. Unlike IDs, its amounts repeat."""
        for meaning in ID, OUTLINE:
            cells = [self.cell(each, meaning) for each in (row, *tasks)]
            if is_number(cells[0]) and len(set(cells)) < len(cells):
                heading = key_of(self.heading(self.known[meaning]))
                if heading != key_of(meaning) and self.known[meaning] != self.known[TASK]:
                    del self.known[meaning]

    def unread(self, tasks: list[Row]) -> dict[int, dict[int, str]]:
        """The columns that are neither known nor resources, with their filled cells."""
        filled, read = filled_cells(tasks), {*self.known.values(), *self.resources}
        named = {column for column in self.header.cells if self.heading(column)}
        return {column: filled.get(column, {}) for column in sorted({*named, *filled} - read)}

    def is_index(self, column: int) -> bool:
        """pandas and R write the rows' numbers in a first column without a name."""
        return column == 0 and self.heading(column) in ("", "Unnamed: 0")


def filled_cells(rows: list[Row]) -> dict[int, dict[int, str]]:
    """The cells that are not blank, by column, and then by their place among the rows."""
    filled: dict[int, dict[int, str]] = {}
    for place, row in enumerate(rows):
        for column, cell in row.cells.items():
            if not is_blank(cell):
                filled.setdefault(column, {})[place] = cell
    return filled
