"""Schedules as a table, with a row for each activity."""

import csv
import io

from rcpsp_demo.instance import Instance
from rcpsp_demo.result import Result
from rcpsp_demo.showing.workbook import workbook_of

_HEADER = ["instance", "activity", "start", "end", "activity_in_file"]
_OF_NAMED = ["task", "slack"]
_FORMULA_SIGNS = ("=", "+", "-", "@")


class ScheduleTable:
    """The rows of some projects. It has the columns `task` and `slack` if any has names."""

    def __init__(self) -> None:
        self._header = _HEADER
        self._rows: list[list[object]] = []

    def add(self, instance: Instance, result: Result) -> None:
        if names := instance.activity_names:
            self._header = _HEADER + _OF_NAMED
        slacks = [None, *(task["slack"] for task in result.tasks or ()), None]
        for index, start in enumerate(result.starts or ()):
            end, number = start + instance.durations[index], index + instance.first_number
            named = [names[index], slacks[index]] if names else []
            self._rows.append([result.instance, index, start, end, number, *named])

    def as_csv(self) -> bytes:
        text, width = io.StringIO(), len(self._header)
        rows = ([*map(_as_text, row), *[None] * (width - len(row))] for row in self._rows)
        csv.writer(text).writerows([self._header, *rows])
        return text.getvalue().encode(errors="backslashreplace")

    def as_workbook(self) -> bytes:
        return workbook_of([self._header, *self._rows])


def _as_text(cell: object) -> object:
    """Mark a name as text if a spreadsheet would work it out as a formula."""
    is_like_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{cell}" if is_like_formula else cell
