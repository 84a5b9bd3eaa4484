"""The columns that are not read. The order of the tasks must not be lost among them."""

import re

from rcpsp_demo.table.cells import Row, is_blank, key_of, suggestion, tidy
from rcpsp_demo.table.columns import CAPACITY, TIMED, Columns
from rcpsp_demo.table.headings import AFTER, LEVEL, TASK
from rcpsp_demo.table.links import LinkReader
from rcpsp_demo.table.order import BY_ROW_NUMBER, cycle_in

Unread = dict[int, dict[int, str]]  # Filled cells by column, and then by place among the rows.
_ABOUT_LINKS = re.compile(r"pr[eé]d[eé]c|preced|prereq|(?<!in)depend|successor|vorgänger")
_MAYBE_LINKS = re.compile(
    r"wait.*(for|on)|link|requires|needs|after|before|previous|prior\b|follow"
)
_OTHER_SEPARATORS = re.compile(r"(?i)\band\b|[&/+\s]")
_ARROW = re.compile(r"\(?([0-9]{1,9}) ?(?:[-,\N{EN DASH}\N{RIGHTWARDS ARROW}]|->) ?([0-9]{1,9})\)?")
_LIKENESS = 0.75  # "Dedline" is near enough to "Deadline" to be pointed out, and "Date" is not.
_MOST_NAMED = 20


def refuse_lost_order(
    columns: Columns, rows: list[Row], unread: Unread, readers: dict[int, LinkReader]
) -> None:
    """Refuse a table without links if its order seems to be written in some other way."""
    if not all(is_blank(columns.cell(row, AFTER)) for row in rows):
        return
    for column, cells in unread.items():
        if _looks_like_links(columns, column, cells, readers):
            raise ValueError(
                f"the column {columns.label(column)} looks like links, and would be ignored: "
                f"rename it {AFTER} if it lists the tasks that come first, or else delete it"
            )
    if AFTER not in columns.known and _are_arrows([columns.cell(row, TASK) for row in rows]):
        raise ValueError(
            "the tasks are named like arrows between events, such as 1-2, which orders nothing: "
            f"add a column {AFTER} that lists the tasks that come first"
        )


def describe_ignored(columns: Columns, unread: Unread, readers: dict[int, LinkReader]) -> str:
    """A warning that names the columns, each with a hint if it may matter."""
    absent, labels = [each for each in TIMED if each not in columns.known], []
    for column in list(unread)[:_MOST_NAMED]:
        heading = columns.heading(column)
        hint = suggestion(heading, absent, _LIKENESS)
        if key_of(heading) == "level":
            hint = f" (if it marks summary rows, rename it {LEVEL})"
        elif AFTER in columns.known and _looks_like_links(columns, column, unread[column], readers):
            read = columns.label(columns.known[AFTER])
            hint = f" (it may name tasks, but only the column {read} orders them)"
        labels.append(columns.label(column) + hint)
    if len(unread) > _MOST_NAMED:
        labels.append(f"and {len(unread) - _MOST_NAMED:,} more")
    return (
        f"ignoring the column{'s' * (len(unread) > 1)} {', '.join(labels)}; "
        f"a resource needs a number in the row {CAPACITY}"
    )


def _looks_like_links(
    columns: Columns, column: int, cells: dict[int, str], readers: dict[int, LinkReader]
) -> bool:
    """Whether the heading says so, or half of the cells name tasks in an order that is possible."""
    heading = key_of(columns.heading(column))
    if cells and _ABOUT_LINKS.search(heading):
        return True
    entries = sum(tidy(cell) != "0" for cell in cells.values())  # 0 may stand for no link.
    for key_column, reader in readers.items():
        named = {place: tasks for place, cell in cells.items() if (tasks := _named(cell, reader))}
        if not named or 2 * len(named) < entries:
            continue
        if _MAYBE_LINKS.search(heading):
            return True
        # Small amounts pass for IDs easily, so they need a column of IDs that has them all.
        are_plain = all(re.fullmatch(r"[0-9.]+", tidy(cells[place])) for place in named)
        may_be_amounts = (
            key_column == BY_ROW_NUMBER or AFTER in columns.known or len(named) < entries
        )
        if not (are_plain and may_be_amounts) and not cycle_in(named):
            return True
    return False


def _named(cell: str, reader: LinkReader) -> list[int] | None:
    """The tasks in the cell, even if they are listed as in "A and B", which After refuses."""
    return reader.tasks_in(cell) or reader.tasks_in(_OTHER_SEPARATORS.sub(";", cell))


def _are_arrows(names: list[str]) -> bool:
    """Whether each name leads from one event to a later one, and some meet, as 1-2 and 2-3 do."""
    matches = (_ARROW.fullmatch(tidy(name)) for name in names)
    arrows = [(int(each[1]), int(each[2])) for each in matches if each]
    tails, heads = {tail for tail, _ in arrows}, {head for _, head in arrows}
    return sum(tail < head for tail, head in arrows) == len(names) and bool(tails & heads)
