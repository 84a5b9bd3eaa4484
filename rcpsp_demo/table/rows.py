"""Which rows of a table are tasks, and what each is called."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from rcpsp_demo.limits import MAX_ACTIVITIES
from rcpsp_demo.table.cells import Row, at, is_blank, key_of, quoted, tidy
from rcpsp_demo.table.columns import CAPACITY, Columns
from rcpsp_demo.table.headings import DURATION, ID, TASK, meanings_in
from rcpsp_demo.table.times import is_time

_SUM = re.compile(r"(grand |sub.?)?(totals?|sum)( duration| days| hours)?\W*(\(.*)?")


def start_of_next_table(columns: Columns, rows: list[Row]) -> int:
    """The place of a second header below an empty row, as GanttProject has for its people."""
    for place, (above, row) in enumerate(pairwise(rows), 1):
        if row.number > above.number + 1 and not is_time(columns.cell(row, DURATION)):
            meanings = meanings_in(row)
            if meanings >= {ID, TASK} and DURATION not in meanings:
                return place
    return len(rows)


def task_rows(columns: Columns, body: list[Row]) -> list[Row]:
    """The rows that are tasks or summaries. The row of capacities is handed to `columns`."""
    tasks: list[Row] = []
    capacities = None
    for row in body:
        with at(row):
            columns.refuse_slipped_cells(row)
            name = columns.cell(row, TASK)
            if not (key := key_of(name)):
                own_id = columns.known.get(ID)  # Planning tools number their empty rows too.
                if all(is_blank(cell) or column == own_id for column, cell in row.cells.items()):
                    continue
                raise ValueError(f"the column {TASK} is empty")
            if _SUM.fullmatch(key):
                raise ValueError(f"{quoted(name)} looks like a sum: delete it, or rename the task")
            if key == key_of(CAPACITY):
                if capacities:
                    raise _repeated(name, capacities)
                capacities = row
            elif len(tasks) == MAX_ACTIVITIES - 2:
                raise ValueError(f"there are more tasks than the limit of {len(tasks):,}")
            else:
                tasks.append(row)
    if not tasks:
        raise ValueError("the table has no task below its header")
    if capacities:
        with at(capacities):
            columns.read_capacities(capacities, tasks)
    return tasks


def distinct_names(columns: Columns, rows: list[Row], ids: Sequence[str]) -> list[str]:
    """The rows' names. One that is repeated needs an ID, and gets it in brackets."""
    names = [tidy(columns.cell(row, TASK)) for row in rows]
    counts = Counter(map(key_of, names))
    seen: dict[str, Row] = {}
    for place, row in enumerate(rows):
        if counts[key_of(names[place])] > 1 and ids and ids[place]:
            names[place] += f" ({ids[place]})"
        if (first := seen.setdefault(key_of(names[place]), row)) is not row:
            with at(row):
                raise _repeated(names[place], first)
    return names


def _repeated(name: str, first: Row) -> ValueError:
    return ValueError(f"{quoted(name)} is repeated: it is also in row {first.number}")
