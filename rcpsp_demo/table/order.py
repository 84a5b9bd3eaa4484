"""The order of a table's tasks: what its links name, and the time lags that they stand for."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import product

from rcpsp_demo.limits import MAX_ARCS, MAX_TIME
from rcpsp_demo.table.cells import Row, at, quoted, tidy
from rcpsp_demo.table.columns import Columns
from rcpsp_demo.table.headings import AFTER, ID, OUTLINE, TASK
from rcpsp_demo.table.links import Link, LinkReader

Arc = tuple[int, int, int]
BY_ROW_NUMBER = -1  # Stands in for a column, where links count the rows below the header.


def link_readers(columns: Columns, rows: list[Row]) -> dict[int, LinkReader]:
    """A reader for each column that links may name, the likeliest first."""
    names = [tidy(columns.cell(row, TASK)) for row in rows]
    readers = {columns.known[TASK]: LinkReader(names)}
    keyed = [column for each in (ID, OUTLINE, TASK) for column in columns.alike.get(each, [])[:3]]
    if 0 not in columns.known.values() and not columns.is_index(0):
        keyed.append(0)  # IDs come first, under whatever heading.
    for column in keyed:
        if column not in readers and column not in columns.resources:
            readers[column] = LinkReader(names, [tidy(row.cells.get(column, "")) for row in rows])
    if ID not in columns.known and not any(name.isdigit() for name in names):
        numbers = [f"{row.number - columns.header.number}" for row in rows]
        readers[BY_ROW_NUMBER] = LinkReader(names, numbers)
    return readers


def named_column(columns: Columns, rows: list[Row], readers: dict[int, LinkReader]) -> int:
    """The first column that has all that the links name, or else the one that has most."""
    faults = {}
    for column, reader in readers.items():
        faults[column] = sum(reader.tasks_in(columns.cell(row, AFTER)) is None for row in rows)
        if not faults[column]:
            return column
    # In a tie, a column of IDs explains the fault best, since its reader knows the names too.
    keyed = [columns.known[each] for each in (ID, OUTLINE) if each in columns.known]
    return min([*keyed, *faults], key=faults.__getitem__)


def may_count_rows(
    columns: Columns, rows: list[Row], readers: dict[int, LinkReader], named: int
) -> bool:
    """Whether the links would also fit the rows' numbers, and would then name other tasks."""
    if BY_ROW_NUMBER not in readers:
        return False
    cells = [columns.cell(row, AFTER) for row in rows]
    counted = list(map(readers[BY_ROW_NUMBER].tasks_in, cells))
    return None not in counted and counted != list(map(readers[named].tasks_in, cells))


def task_links(links: list[list[Link]], within: list[list[int]]) -> list[tuple[int, Link]]:
    """Each task with each of its links, after every summary has been replaced by its tasks."""
    listed = [(place, link) for place, own in enumerate(links) for link in own]
    count = sum(len(within[place]) * len(within[link.task]) for place, link in listed)
    if count > MAX_ARCS:
        raise ValueError(f"the links stand for {count:,} arcs, over the limit of {MAX_ARCS:,}")
    return [
        (later, Link(earlier, *link[1:]))
        for place, link in listed
        for later, earlier in product(within[place], within[link.task])
    ]


def refuse_cycles(links: list[tuple[int, Link]], names: list[str], rows: list[Row]) -> None:
    """Refuse tasks that wait for each other's end. Other cycles, as of SS and FF, may be kept."""
    earlier: dict[int, list[int]] = {}
    for later, link in links:
        if (link.kind == "fs" and link.least_wait >= 0) or link.task == later:
            earlier.setdefault(later, []).append(link.task)
    if cycle := cycle_in(earlier):
        with at(rows[cycle[0]]):
            chain = " after ".join(quoted(names[task]) for task in cycle)
            raise ValueError(f"the column {AFTER} forms a cycle: {chain}")


def arcs_of(links: list[tuple[int, Link]], durations: Mapping[int, int]) -> Iterator[Arc]:
    """The links as arcs, whose lags run from start to start, and whose first task is 1."""
    activities = {place: activity for activity, place in enumerate(durations, 1)}
    for later, (earlier, kind, least_wait, most_wait) in links:
        lag = 0
        if kind.startswith("f"):
            lag += durations[earlier]
        if kind.endswith("f"):
            lag -= durations[later]
        yield activities[earlier], activities[later], max(-MAX_TIME, lag + least_wait)
        if most_wait is not None:
            yield activities[later], activities[earlier], -min(MAX_TIME, lag + most_wait)


def cycle_in(earlier: dict[int, list[int]]) -> list[int]:
    try:
        TopologicalSorter(earlier).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []
