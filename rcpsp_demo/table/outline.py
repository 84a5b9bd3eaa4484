"""Summary rows, which are no work of their own, and stand for the tasks within them."""

import re

from rcpsp_demo.limits import MAX_ACTIVITIES
from rcpsp_demo.table.cells import Row, at, is_blank, is_number, key_of, quoted, whole_number
from rcpsp_demo.table.columns import Columns
from rcpsp_demo.table.headings import AFTER, DURATION, ID, LEVEL, OUTLINE


def bare_level(columns: Columns, rows: list[Row]) -> int | None:
    """The column headed only Level, if it seems to hold outline levels and not, say, floors.

    It does so in a planning tool's table, and in one that leaves some durations empty.
    """
    has_other_heading = key_of(columns.cell(columns.header, AFTER)) not in ("", key_of(AFTER))
    lacks_durations = any(is_blank(columns.cell(row, DURATION)) for row in rows)
    if {LEVEL, OUTLINE} & columns.known.keys() or not (has_other_heading or lacks_durations):
        return None
    for column, cells in columns.unread(rows).items():
        is_filled = len(cells) == len(rows) and all(map(is_number, cells.values()))
        if is_filled and key_of(columns.heading(column)) == "level":
            return column
    return None


def tasks_within(columns: Columns, rows: list[Row]) -> list[list[int]]:
    """For each row, the places of the tasks that it stands for. A task stands for itself."""
    if any(columns.cell(row, LEVEL) for row in rows):
        parents = _parents_by_level(columns, rows)
    else:
        meaning = OUTLINE if OUTLINE in columns.known else ID
        parents = _parents_by_number([columns.cell(row, meaning) for row in rows], rows)
    within: list[list[int]] = [[] for _ in rows]
    for task in sorted(set(range(len(rows))) - set(parents.values())):
        place: int | None = task
        while place is not None:
            within[place].append(task)
            place = parents.get(place)
    return within


def _parents_by_level(columns: Columns, rows: list[Row]) -> dict[int, int]:
    parents = {}
    above: list[tuple[int, int]] = []  # The levels and places of the rows that are still open.
    for place, row in enumerate(rows):
        with at(row):
            level = whole_number(columns.cell(row, LEVEL), f"the {LEVEL}", MAX_ACTIVITIES)
        while above and above[-1][0] >= level:
            above.pop()
        if above:
            parents[place] = above[-1][1]
        above.append((level, place))
    return parents


def _parents_by_number(cells: list[str], rows: list[Row]) -> dict[int, int]:
    """2.1 lies within 2, which may also be written as 2.0."""
    numbers = [re.sub(r"\.[.0]*$", "", key_of(cell)[:200]) for cell in cells]
    places: dict[str, list[int]] = {}
    for place, number in enumerate(numbers):
        places.setdefault(number, []).append(place)
    parents = {}
    for place, number in enumerate(numbers):
        number = number.rpartition(".")[0]
        while number and number not in places:
            number = number.rpartition(".")[0]
        if not number:
            continue
        parents[place], *others = places[number]
        if others:
            with at(rows[others[0]]):
                first = rows[parents[place]].number
                raise ValueError(f"{quoted(number)} is repeated: it is also in row {first}")
    return parents
