"""Turns a table's rows into the fields of an Instance."""

import warnings
from collections.abc import Iterator
from typing import Any

from rcpsp_demo.limits import MAX_AMOUNT
from rcpsp_demo.table.cells import Row, at, is_blank, quoted, suggestion, whole_number
from rcpsp_demo.table.columns import CAPACITY, TIMED, Columns
from rcpsp_demo.table.headings import AFTER, DEADLINE, DURATION, ID, LEVEL, OUTLINE, RELEASE
from rcpsp_demo.table.links import Link
from rcpsp_demo.table.order import (
    BY_ROW_NUMBER,
    Arc,
    arcs_of,
    link_readers,
    may_count_rows,
    named_column,
    refuse_cycles,
    task_links,
)
from rcpsp_demo.table.outline import bare_level, tasks_within
from rcpsp_demo.table.rows import distinct_names, start_of_next_table, task_rows
from rcpsp_demo.table.times import Times
from rcpsp_demo.table.unread import describe_ignored, refuse_lost_order


def fields_of(name: str, rows: list[Row]) -> dict[str, Any]:
    """The arguments of an Instance. The first row is the header, and a ValueError names its row."""
    table = _Table(rows[0], rows[1:])
    fields = table.fields()
    for doubt in table.doubts:
        warnings.warn(f"{name}: {doubt}", stacklevel=3)
    return {"name": name} | fields


class _Table:
    """A table while it is read. Tasks and summaries are known by their place in `_rows`."""

    def __init__(self, header: Row, body: list[Row]) -> None:
        self.doubts: list[str] = []
        self._times = Times()
        with at(header):
            self._columns = columns = Columns(header)
        if (end := start_of_next_table(columns, body)) < len(body):
            self.doubts.append(f"ignoring the second table, from row {body[end].number} on")
        self._rows = rows = task_rows(columns, body[:end])
        if (level := bare_level(columns, rows)) is not None:
            columns.known[LEVEL] = level
            self.doubts.append("reading Level as the outline level; rename it if it is not")
        self._within = tasks_within(columns, rows)
        has_summaries = not all(map(self._is_task, range(len(rows))))
        if has_summaries and not {LEVEL, OUTLINE} & columns.known.keys():
            self.doubts.append("reading the IDs as outline numbers, so 2 is the summary of 2.1")

        readers = link_readers(columns, rows)
        named = named_column(columns, rows, readers)
        self._reader = readers[named]
        keyed = [readers[columns.known[each]] for each in (ID, OUTLINE) if each in columns.known]
        ids = next((reader.ids for reader in (self._reader, *keyed) if reader.ids), ())
        self._names = distinct_names(columns, rows, ids)
        if named == BY_ROW_NUMBER:
            self.doubts.append("there is no column ID, so links count the rows below the header")
        elif may_count_rows(columns, rows, readers, named):
            self.doubts.append(
                f"reading the links as naming the column {columns.label(named)}; "
                "if they count the rows, add a column ID"
            )

        unread = {
            column: cells for column, cells in columns.unread(rows).items() if column != named
        }
        with at(header):
            refuse_lost_order(columns, rows, unread, readers)
        if unread:
            self.doubts.append(describe_ignored(columns, unread, readers))

    def fields(self) -> dict[str, Any]:
        columns = self._columns
        for meaning in TIMED:
            self._times.note_heading(columns.header, columns.cell(columns.header, meaning))
        durations, demands, links = {}, [], []
        for place, row in enumerate(self._rows):
            with at(row):
                if self._is_task(place):
                    durations[place] = self._duration(place)
                    demands.append(self._demands(place))
                links.append(list(self._reader.links(columns.cell(row, AFTER), row, self._times)))
        windows = list(self._windows(durations))
        self._times.refuse_mixed_units()
        between_tasks = task_links(links, self._within)
        refuse_cycles(between_tasks, self._names, self._rows)
        self.doubts += self._doubts_about_summaries(links)
        idle, names = [0] * len(columns.capacities), [self._names[task] for task in durations]
        return {
            "durations": [0, *durations.values(), 0],
            "demands": [idle, *demands, idle],
            "capacities": columns.capacities,
            "arcs": [*windows, *arcs_of(between_tasks, durations)],
            "activity_names": ["(project start)", *names, "(project end)"],
            "resource_names": list(columns.resources.values()),
        }

    def _is_task(self, place: int) -> bool:
        return self._within[place] == [place]

    def _duration(self, place: int) -> int:
        task, row = self._names[place], self._rows[place]
        if is_blank(cell := self._columns.cell(row, DURATION)):
            raise ValueError(f"{quoted(task)} has no {DURATION}{suggestion(task, [CAPACITY])}")
        return self._times.read(row, cell, f"the {DURATION} of {quoted(task)}")

    def _demands(self, place: int) -> list[int]:
        whose, demands = f"the demand of {quoted(self._names[place])} for", []
        for column, resource in self._columns.resources.items():
            cell = self._rows[place].cells.get(column, "")
            what = f"{whose} {resource}"
            demands.append(0 if is_blank(cell) else whole_number(cell, what, MAX_AMOUNT))
        return demands

    def _windows(self, durations: dict[int, int]) -> Iterator[Arc]:
        """The arcs between the tasks and the project's start."""
        activities = {place: activity for activity, place in enumerate(durations, 1)}
        for place, tasks in enumerate(self._within):
            release, deadline = self._moment(place, RELEASE), self._moment(place, DEADLINE)
            for task in tasks:
                if release is not None:
                    yield 0, activities[task], release
                if deadline is not None:
                    yield activities[task], 0, durations[task] - deadline

    def _moment(self, place: int, meaning: str) -> int | None:
        row = self._rows[place]
        if is_blank(cell := self._columns.cell(row, meaning)):
            return None
        what = (
            f"the {meaning} of {quoted(self._names[place])}, as a time since the project's start,"
        )
        with at(row):
            return self._times.read(row, cell, what)

    def _doubts_about_summaries(self, links: list[list[Link]]) -> Iterator[str]:
        """Where a summary may mean something else to the planner than "each of its tasks"."""
        for place, row in enumerate(self._rows):
            demands = (row.cells.get(column, "") for column in self._columns.resources)
            if not self._is_task(place) and not all(map(is_blank, demands)):
                yield f"row {row.number}: a summary is no work, so its demands are ignored"
            if any(self._is_stricter_for_each(place, link) for link in links[place]):
                yield (
                    f"row {row.number}: the link holds for every task of the summary; "
                    "if only its first or last task is meant, link that task"
                )

    def _is_stricter_for_each(self, place: int, link: Link) -> bool:
        has_limit = link.most_wait is not None
        if len(self._within[link.task]) > 1 and (link.kind.startswith("s") or has_limit):
            return True
        return len(self._within[place]) > 1 and (link.kind.endswith("f") or has_limit)
