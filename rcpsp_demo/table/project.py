"""Turns a table's rows into the fields of an Instance."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from rcpsp_demo.limits import MAX_ACTIVITIES, MAX_AMOUNT, MAX_TIME
from rcpsp_demo.table.cells import Row, is_blank, key_of, quoted, suggestion, tidy, whole_number
from rcpsp_demo.table.columns import AFTER, CAPACITY, DEADLINE, DURATION, RELEASE, TASK, Columns
from rcpsp_demo.table.links import Link, LinkReader

Arc = tuple[int, int, int]
_SUM = re.compile(r"(grand |sub.?)?(totals?|sum)( duration| days| hours)?\W*(\(.*)?")


def fields_of(name: str, rows: list[Row]) -> dict[str, Any]:
    """The arguments of an Instance. The first row is the header, and a ValueError names its row."""
    header, *body = rows
    with _at(header):
        columns = Columns(header.cells)
    tasks = _tasks(columns, body)
    names = [tidy(columns.cell(row.cells, TASK)) for row in tasks]
    reader, durations, demands, links, arcs = LinkReader(names), [], [], [], list[Arc]()
    for activity, (task, row) in enumerate(zip(names, tasks, strict=True), 1):
        with _at(row):
            durations.append(_duration(task, columns.cell(row.cells, DURATION)))
            demands.append(_demands(task, columns, row.cells))
            links.append(list(reader.links(columns.cell(row.cells, AFTER))))
            arcs += _window(activity, task, durations[-1], columns, row.cells)
    _refuse_cycles(names, tasks, links)
    arcs += _arcs_of(links, durations)
    if ignored := list(columns.ignored([row.cells for row in tasks], names)):
        message = (
            f"{name}: ignoring the column{'s' * (len(ignored) > 1)} {', '.join(ignored)}; "
            f"a resource needs a number in the row {CAPACITY}"
        )
        warnings.warn(message, stacklevel=3)
    idle = [0] * len(columns.capacities)
    return {
        "name": name,
        "durations": [0, *durations, 0],
        "demands": [idle, *demands, idle],
        "capacities": columns.capacities,
        "arcs": arcs,
        "activity_names": ["(project start)", *names, "(project end)"],
        "resource_names": list(columns.resources.values()),
    }


@contextmanager
def _at(row: Row) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"row {row.number}: {error}") from None


def _tasks(columns: Columns, body: list[Row]) -> list[Row]:
    """The rows that are tasks. The row of capacities is handed to `columns`."""
    tasks: list[Row] = []
    seen: dict[str, int] = {}
    capacities = None
    for row in body:
        with _at(row):
            cells = columns.padded(row.cells)
            name = columns.cell(cells, TASK)
            if not (key := key_of(name)):
                if all(map(is_blank, cells)):
                    continue
                raise ValueError(f"the column {TASK} is empty")
            if key in seen:
                raise ValueError(f"{quoted(name)} is repeated: it is also in row {seen[key]}")
            if _SUM.fullmatch(key):
                raise ValueError(f"{quoted(name)} looks like a sum: delete it, or rename the task")
            seen[key] = row.number
            if key == key_of(CAPACITY):
                capacities = Row(row.number, cells)
            elif len(tasks) == MAX_ACTIVITIES - 2:
                raise ValueError(f"there are more tasks than the limit of {len(tasks):,}")
            else:
                tasks.append(Row(row.number, cells))
    if not tasks:
        raise ValueError("the table has no task below its header")
    if capacities:
        with _at(capacities):
            columns.read_capacities(capacities.cells, [row.cells for row in tasks])
    return tasks


def _duration(task: str, cell: str) -> int:
    if is_blank(cell):
        raise ValueError(f"{quoted(task)} has no {DURATION}{suggestion(task, [CAPACITY])}")
    return whole_number(cell, f"the {DURATION} of {quoted(task)}", MAX_TIME)


def _demands(task: str, columns: Columns, cells: list[str]) -> list[int]:
    whose = f"the demand of {quoted(task)} for"
    return [
        0 if is_blank(cells[at]) else whole_number(cells[at], f"{whose} {resource}", MAX_AMOUNT)
        for at, resource in columns.resources.items()
    ]


def _window(
    activity: int, task: str, duration: int, columns: Columns, cells: list[str]
) -> Iterator[Arc]:
    """The arcs between the task and the project's start."""
    when = f"of {quoted(task)}, as a time since the project's start,"
    if not is_blank(cell := columns.cell(cells, RELEASE)):
        yield 0, activity, whole_number(cell, f"the {RELEASE} {when}", MAX_TIME)
    if not is_blank(cell := columns.cell(cells, DEADLINE)):
        deadline = whole_number(cell, f"the {DEADLINE} {when}", MAX_TIME)
        yield activity, 0, duration - deadline


def _arcs_of(links: list[list[Link]], durations: list[int]) -> Iterator[Arc]:
    """The links as arcs, whose lags run from start to start, and whose first task is 1."""
    for later, own in enumerate(links, 1):
        for earlier, least_wait, most_wait in own:
            yield earlier + 1, later, durations[earlier] + least_wait
            if most_wait is not None:
                yield later, earlier + 1, -min(MAX_TIME, durations[earlier] + most_wait)


def _refuse_cycles(names: list[str], tasks: list[Row], links: list[list[Link]]) -> None:
    try:
        TopologicalSorter({i: [link.task for link in own] for i, own in enumerate(links)}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        with _at(tasks[cycle[0]]):
            chain = " after ".join(quoted(names[task]) for task in cycle)
            raise ValueError(f"the column {AFTER} forms a cycle: {chain}") from None
