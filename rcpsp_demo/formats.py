"""The three file formats: ProGen/max, PSPLIB and Patterson."""

from itertools import takewhile

from rcpsp_demo.instance import MAX_ACTIVITIES, MAX_AMOUNT, MAX_RESOURCES, MAX_TIME, Instance
from rcpsp_demo.tokens import FormatError, Line, Numbers


def parse_progen(name: str, lines: list[Line]) -> Instance:
    header = Numbers(lines[0])
    size = header.take("the number of activities", 0, MAX_ACTIVITIES - 2) + 2
    resources = header.take("the number of resources", 0, MAX_RESOURCES)
    while header:
        header.take("the number of resources that are not renewable", 0, 0)

    arcs = []
    for activity in range(size):
        row = _activity_row(lines, 1 + activity, activity)
        successors = _successors(row, activity, range(size))
        for successor in successors:
            lag = row.take(f"a lag of activity {activity}", -MAX_TIME, MAX_TIME)
            arcs.append((activity, successor, lag))
        row.finish(f"the lags of activity {activity}")
    durations, demands = _request_table(lines, 1 + size, range(size), resources)
    rest = Numbers(*lines[1 + 2 * size :] or [Line(lines[-1].number, [])])
    return Instance(name, durations, demands, _capacities(rest, resources), arcs)


def parse_patterson(name: str, lines: list[Line]) -> Instance:
    numbers = Numbers(*lines)  # An activity may go on over several lines.
    size = numbers.take("the number of activities", 2, MAX_ACTIVITIES)
    resources = numbers.take("the number of resources", 0, MAX_RESOURCES)
    capacities = [numbers.take("a capacity", 0, MAX_AMOUNT) for _ in range(resources)]
    labels = range(1, size + 1)
    durations, demands, arcs = [], [], []
    for activity, label in enumerate(labels):
        duration, demand = _request(numbers, label, resources)
        durations.append(duration)
        demands.append(demand)
        arcs += [(activity, after, duration) for after in _successors(numbers, label, labels)]
    numbers.finish("the last activity")
    return Instance(name, durations, demands, capacities, arcs)


def parse_psplib(name: str, lines: list[Line]) -> Instance:
    size = _setting(lines, "jobs(incl").take("the number of jobs", 2, MAX_ACTIVITIES)
    resources = _setting(lines, "-renewable").take("the number of resources", 0, MAX_RESOURCES)
    for kind in ("nonrenewable", "doubly"):
        _setting(lines, f"-{kind}").take("the number of resources that are not renewable", 0, 0)
    labels = range(1, size + 1)

    table = _section(lines, "PRECEDENCE RELATIONS", size)
    pairs = []
    for activity, label in enumerate(labels):
        row = _activity_row(table, activity, label)
        pairs += [(activity, after) for after in _successors(row, label, labels)]
        row.finish(f"the successors of activity {label}")
    table = _section(lines, "REQUESTS/DURATIONS", size)
    durations, demands = _request_table(table, 0, labels, resources)
    capacities = _capacities(Numbers(*_section(lines, "RESOURCEAVAILABILITIES", 1)), resources)
    arcs = [(before, after, durations[before]) for before, after in pairs]
    return Instance(name, durations, demands, capacities, arcs)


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
    successors = []
    for _ in range(count):
        found = row.take(f"a successor of activity {label}", -MAX_AMOUNT, MAX_AMOUNT)
        if found not in labels:
            raise FormatError(row.line, f"activity {label} has the unknown successor {found}")
        successors.append(labels.index(found))
    return successors


def _request(row: Numbers, label: int, resources: int) -> tuple[int, list[int]]:
    duration = row.take(f"the duration of activity {label}", 0, MAX_TIME)
    what = f"a demand of activity {label}"
    return duration, [row.take(what, 0, MAX_AMOUNT) for _ in range(resources)]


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
    capacities = [row.take("a capacity", 0, MAX_AMOUNT) for _ in range(resources)]
    row.finish("the capacities")
    return capacities


def _find(lines: list[Line], heading: str) -> int:
    key = heading.replace(" ", "").lower()
    for index, line in enumerate(lines):
        if "".join(line.words).lower().startswith(key):
            return index
    raise FormatError(lines[-1].number, f"the file is cut off, or lacks {heading!r}")


def _setting(lines: list[Line], heading: str) -> Numbers:
    line = lines[_find(lines, heading)]
    return Numbers(Line(line.number, " ".join(line.words).rpartition(":")[2].split()))


def _section(lines: list[Line], heading: str, size: int) -> list[Line]:
    start = _find(lines, heading)
    body = list(takewhile(lambda line: line.words[0][0] != "*", lines[start + 1 :]))
    rows = [line for line in body if line.words[0][0].isdigit()]
    if len(rows) != size:
        cause = f"{heading} has {len(rows)} rows, not {size}: cut off, or a count does not match"
        raise FormatError(lines[start + len(body)].number, cause)
    return rows
