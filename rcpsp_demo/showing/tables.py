"""Schedules as CSV."""

import csv
import io

from rcpsp_demo.instance import Instance
from rcpsp_demo.result import Result

_HEADER = ["instance", "activity", "start", "end", "activity_in_file"]
_FORMULA_SIGNS = ("=", "+", "-", "@")


class ScheduleTable:
    """The rows of some projects. It has the column `task` if any of them has names."""

    def __init__(self) -> None:
        self._projects: list[tuple[str, bool]] = []  # Their text, and whether they have names.

    def add(self, instance: Instance, result: Result) -> None:
        names, text = instance.activity_names, io.StringIO()
        writer = csv.writer(text)
        for index, start in enumerate(result.starts or ()):
            end, number = start + instance.durations[index], index + instance.first_number
            task = [_as_text(names[index])] if names else []
            writer.writerow([_as_text(result.instance), index, start, end, number, *task])
        self._projects.append((text.getvalue(), bool(names)))

    def text(self) -> str:
        has_names = any(is_named for _, is_named in self._projects)
        header = ",".join(_HEADER + ["task"] * has_names)
        return f"{header}\r\n" + "".join(
            rows if is_named == has_names else rows.replace("\r\n", ",\r\n")
            for rows, is_named in self._projects
        )


def _as_text(name: str) -> str:
    """Mark a name as text if a spreadsheet would work it out as a formula."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_SIGNS) else name
