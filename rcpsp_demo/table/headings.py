"""What a column's heading means."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from rcpsp_demo.table.cells import Row, key_of
from rcpsp_demo.table.times import UNIT

TASK, DURATION, AFTER, RELEASE, DEADLINE = "Task", "Duration", "After", "Release", "Deadline"
ID, OUTLINE, LEVEL = "ID", "Outline number", "Outline level"
ROWS_ABOVE_HEADER = 100
_TASK = "(task|activity|job)"
_LINKS = (
    "predecessors?|preds?|preced(ing|ence|ents?|edby)|prerequisites?"
    "|depend(s|ent)?(on|upon)|depends|dependenc(y|ies)|blockedby|follows"
)
_PLANNED = "(estimated|est|expected|planned|original|normal)?"
# Headings in lower case, without spaces or signs. If two columns mean the same, the earlier form
# wins, so a column Name beside a column Task does not name the tasks.
_FORMS = [
    (TASK, "task"),
    (TASK, f"{_TASK}(name|title)"),
    (TASK, "activity|activities|tasks"),
    (TASK, "name"),
    (TASK, f"job|title|{_TASK}?description"),
    (DURATION, "duration"),
    (DURATION, f"{_PLANNED}{_TASK}?(durations?|dur)((in)?{UNIT})?"),
    (DURATION, f"{_PLANNED}{_TASK}?time(required|estimate)?((in)?{UNIT})?"),
    (AFTER, "after"),
    (AFTER, f"(immediate|immediately|direct)?({_LINKS})(tasks?|activity|activities)?(ids?)?"),
    (RELEASE, "release"),
    (DEADLINE, "deadline"),
    (ID, f"{_TASK}?id"),
    # Unique ID is none of these, since Microsoft Project's predecessors do not name it.
    (ID, f"{_TASK}?no|nr|{_TASK}(number|code)|row(no|number)?"),
    (OUTLINE, "outline(number|no)?"),
    (OUTLINE, "wbs(code|number|no|id)?"),
    (LEVEL, "(outline|wbs|indent|hierarchy)level"),
]
_ANY_FORM = re.compile("|".join(f"(?P<f{rank}>{form})" for rank, (_, form) in enumerate(_FORMS)))


class Heading(NamedTuple):
    rank: int  # Among columns of one meaning, the lowest is read.
    meaning: str
    word: str


def heading_of(cell: str) -> Heading | None:
    """The known column that it names. A unit in brackets may follow, as in "Duration (days)"."""
    word = re.sub(r"[\W_]", "", re.split(r"[(\[]", key_of(cell))[0].replace("#", "no"))
    if not (match := _ANY_FORM.fullmatch(word)):
        return None
    rank = int(str(match.lastgroup).removeprefix("f"))
    return Heading(rank, _FORMS[rank][0], word)


def meanings_in(row: Row) -> set[str]:
    return {heading.meaning for heading in map(heading_of, row.cells.values()) if heading}


def is_header(meanings: set[str]) -> bool:
    """Whether a row with these headings has all that a table needs."""
    return DURATION in meanings and bool(meanings & {TASK, ID})


def likeness_to_header(row: Row) -> tuple[int, ...]:
    """A key by which the header is the greatest of the first rows."""
    meanings = meanings_in(row)
    return is_header(meanings), len(meanings), len(row.cells), -row.number


def likeliest_header(rows: Iterable[Row]) -> Row:
    return max(rows, key=likeness_to_header, default=Row(1, {}, 0))
