"""The three file formats: ProGen/max, PSPLIB and Patterson."""

import re
from collections.abc import Iterable
from itertools import chain, pairwise, repeat, takewhile

from rcpsp_demo.instance import Instance
from rcpsp_demo.limits import MAX_ACTIVITIES, MAX_AMOUNT, MAX_RESOURCES, MAX_TIME
from rcpsp_demo.reading.tokens import FormatError, Line, Numbers

_SECTIONS = _PRECEDENCE, _REQUESTS, _AVAILABILITIES = (
    "PRECEDENCE RELATIONS",
    "REQUESTS/DURATIONS",
    "RESOURCEAVAILABILITIES",
)


def parse_progen(name: str, lines: list[Line]) -> Instance:
    size, resources = _progen_header(lines[0])
    arcs: list[tuple[int, int, int]] = []
    for activity in range(size):
        row = _activity_row(lines, 1 + activity, activity)
        successors = _successors(row, activity, range(size))
        try:
            lags = row.take_many(
                len(successors), f"a lag of activity {activity}", -MAX_TIME, MAX_TIME
            )
        except FormatError:
            _refuse_lags_by_mode(lines[1 + activity], activity)
            raise
        arcs += zip(repeat(activity), successors, lags)
        row.finish(f"the lags of activity {activity}")
    durations, demands = _request_table(lines, 1 + size, range(size), resources)
    rest = Numbers(Line(lines[-1].number, []), lines[1 + 2 * size :])
    return Instance(name, durations, demands, _capacities(rest, resources), arcs)


def _progen_header(line: Line) -> tuple[int, int]:
    header = Numbers(line)
    size = header.take("the number of activities", 0, MAX_ACTIVITIES - 2) + 2
    resources = header.take("the number of resources", 0, MAX_RESOURCES)
    header.take_many(
        min(2, header.left_on_line), "the number of resources that are not renewable", 0, 0
    )
    if any(word.strip("+-0") for word in line.words[4:]):
        cause = (
            f"the header has {len(line.words)} fields, not 4: it is another problem's, such as "
            "resource investment, whose fifth is a deadline"
        )
        raise FormatError(line.number, cause)
    return size, resources


def _refuse_lags_by_mode(line: Line, activity: int) -> None:
    """Refuse lags for several modes, which come before the row of the activity that has them."""
    if any(re.fullmatch(r"\[\s*-?\d+(\s+-?\d+)+\s*\]", word) for word in line.words):
        cause = f"activity {activity} has lags for several modes; only one mode is supported"
        raise FormatError(line.number, cause)


def parse_patterson(name: str, lines: list[Line], more: Iterable[Line] = ()) -> Instance:
    """Read a Patterson file. A row may wrap, but the next must begin a line of its own.

    Only that shows a missing number, unless the whole file is a stream that ignores the rows.
    """
    numbers = Numbers(lines[0], chain(lines[1:], more))
    size = numbers.take("the number of activities", 2, MAX_ACTIVITIES)
    resources = numbers.take("the number of resources", 0, MAX_RESOURCES)
    has_rows = len(lines) >= size and numbers.left_on_line <= resources
    has_rows = has_rows and not _are_filled(lines[2:])
    capacities = numbers.take_many(resources, "a capacity", 0, MAX_AMOUNT)
    if has_rows:
        numbers.finish_line("the capacities")
    labels = range(1, size + 1)
    durations, demands, arcs = [], [], []
    for activity, label in enumerate(labels):
        duration, demand = _request(numbers, label, resources)
        durations.append(duration)
        demands.append(demand)
        arcs += [(activity, after, duration) for after in _successors(numbers, label, labels)]
        if has_rows:
            numbers.finish_line(f"the successors of activity {label}")
    numbers.finish("the last activity")
    return Instance(name, durations, demands, capacities, arcs, first_number=1)


def _are_filled(lines: list[Line]) -> bool:
    """Whether the lines have one width or count of numbers, as if their writer knew no rows."""
    rows = [line.words for line in lines]
    width = max((len(" ".join(row)) for row in rows), default=0)
    is_full = all(len(" ".join([*row, after[0]])) > width for row, after in pairwise(rows))
    return len(rows) > 1 and (is_full or len({len(row) for row in rows[:-1]}) == 1)


def parse_psplib(name: str, lines: list[Line]) -> Instance:
    size = _setting(lines, "jobs(incl").take("the number of jobs", 2, MAX_ACTIVITIES)
    resources = _setting(lines, "-renewable").take("the number of resources", 0, MAX_RESOURCES)
    for kind in ("nonrenewable", "doubly"):
        _setting(lines, f"-{kind}").take("the number of resources that are not renewable", 0, 0)
    labels = range(1, size + 1)

    table = _section(lines, _PRECEDENCE, size)
    pairs = []
    for activity, label in enumerate(labels):
        row = _activity_row(table, activity, label)
        pairs += [(activity, after) for after in _successors(row, label, labels)]
        row.finish(f"the successors of activity {label}")
    table = _section(lines, _REQUESTS, size)
    durations, demands = _request_table(table, 0, labels, resources)
    capacities = _capacities(Numbers(_section(lines, _AVAILABILITIES, 1)[0]), resources)
    arcs = [(before, after, durations[before]) for before, after in pairs]
    if release := _release_date(lines):
        arcs += [(0, activity, release) for activity in range(1, size)]
    return Instance(name, durations, demands, capacities, arcs, first_number=1)


def _release_date(lines: list[Line]) -> int:
    """The project's release date. Its due date may be missed at a price, so is no constraint."""
    if not any(line.starts_with("PROJECT INFORMATION") for line in lines):
        return 0
    rows = _rows(lines, "PROJECT INFORMATION")
    if len(rows) > 1:
        raise FormatError(rows[1].number, "there are several projects; only one is supported")
    if not rows:
        return 0
    dates = Line(rows[0].number, rows[0].words[2:])  # After the project's number and size.
    return Numbers(dates).take("the release date", 0, MAX_TIME)


def _activity_row(lines: list[Line], index: int, label: int) -> Numbers:
    if index >= len(lines):
        raise FormatError(lines[-1].number, f"the file is cut off before activity {label}")
    row = Numbers(lines[index])
    found = row.take("the activity's number", 0, MAX_AMOUNT)
    if found != label:
        cause = f"expected activity {label}, found {found}: a count does not match"
        raise FormatError(row.line, cause)
    if row.take(f"the number of modes of activity {label}", 1, MAX_AMOUNT) > 1:
        raise FormatError(row.line, f"activity {label} has several modes; only one is supported")
    return row


def _successors(row: Numbers, label: int, labels: range) -> list[int]:
    count = row.take(f"the number of successors of activity {label}", 0, MAX_AMOUNT)
    successors = row.take_if_plain(count, labels[0], labels[-1])
    while len(successors) < count:
        found = row.take(f"a successor of activity {label}", -MAX_AMOUNT, MAX_AMOUNT)
        if found not in labels:
            raise FormatError(row.line, f"activity {label} has the unknown successor {found}")
        successors.append(found)
    return [successor - labels.start for successor in successors]


def _request(row: Numbers, label: int, resources: int) -> tuple[int, list[int]]:
    duration = row.take(f"the duration of activity {label}", 0, MAX_TIME)
    return duration, row.take_many(resources, f"a demand of activity {label}", 0, MAX_AMOUNT)


def _request_table(
    lines: list[Line], first: int, labels: range, resources: int
) -> tuple[list[int], list[list[int]]]:
    durations, demands = [], []
    for index, label in enumerate(labels, first):
        row = _activity_row(lines, index, label)
        duration, demand = _request(row, label, resources)
        row.finish(f"the demands of activity {label}")
        durations.append(duration)
        demands.append(demand)
    return durations, demands


def _capacities(row: Numbers, resources: int) -> list[int]:
    capacities = row.take_many(resources, "a capacity", 0, MAX_AMOUNT)
    row.finish("the capacities")
    return capacities


def _find(lines: list[Line], heading: str) -> int:
    for index, line in enumerate(lines):
        if line.starts_with(heading):
            return index
    raise FormatError(lines[-1].number, f"the file is cut off, or lacks {heading!r}")


def _setting(lines: list[Line], heading: str) -> Numbers:
    line = lines[_find(lines, heading)]
    return Numbers(Line(line.number, " ".join(line.words).rpartition(":")[2].split()))


def _body(lines: list[Line], heading: str) -> list[Line]:
    """A section's lines, up to the next row of stars, or the next heading if those are gone."""
    start = _find(lines, heading)
    rest = takewhile(lambda line: not line.starts_with("*", *_SECTIONS), lines[start + 1 :])
    return [lines[start], *rest]


def _rows(lines: list[Line], heading: str) -> list[Line]:
    return [line for line in _body(lines, heading) if line.words[0][0].isdigit()]


def _section(lines: list[Line], heading: str, size: int) -> list[Line]:
    rows = _rows(lines, heading)
    if len(rows) != size:
        cause = f"{heading} has {len(rows)} rows, not {size}: cut off, or a count does not match"
        raise FormatError(_body(lines, heading)[-1].number, cause)
    return rows
