"""A scheduling problem, checked so that compiled code can trust it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

MAX_ACTIVITIES = 2_500
MAX_BYTES = 20_000_000  # Of a file.
MAX_ARCS = MAX_BYTES // 2  # As many as a file can list.
MAX_RESOURCES = 32
MAX_TIME = 1_000_000
MAX_AMOUNT = 1_000_000_000


@dataclass(frozen=True)
class Instance:
    """An RCPSP/max project. The first and last activities are dummies of duration 0.

    Attributes:
        name: What reports call it.
        durations: One for each activity.
        demands: For each activity, the amount of each resource that it holds while it runs.
        capacities: One for each resource.
        arcs: Triples (i, j, lag), each meaning start[j] - start[i] >= lag.
        first_number: What messages and charts call the first activity. Indices start at 0 anyway.
    """

    name: str
    durations: Sequence[int]
    demands: Sequence[Sequence[int]]
    capacities: Sequence[int]
    arcs: Sequence[tuple[int, int, int]]
    first_number: int = field(default=0, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        size = _checked("the number of activities", len(self.durations), 2, MAX_ACTIVITIES)
        resources = _checked("the number of resources", len(self.capacities), 0, MAX_RESOURCES)
        if len(self.demands) != size or any(len(row) != resources for row in self.demands):
            raise ValueError(f"demands must have {size} rows of {resources} numbers")
        # Tuples of plain integers, so that nothing can change after the checks.
        fields = {
            "durations": _all_checked("a duration", self.durations, MAX_TIME),
            "demands": tuple(_all_checked("a demand", row, MAX_AMOUNT) for row in self.demands),
            "capacities": _all_checked("a capacity", self.capacities, MAX_AMOUNT),
            "arcs": _checked_arcs(list(self.arcs), size),
            "first_number": _checked("first_number", self.first_number, 0, MAX_AMOUNT),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        if self.durations[0] or self.durations[-1]:
            raise ValueError("the first and last activities must be dummies of duration 0")
        if self.horizon > MAX_TIME:
            raise ValueError(
                f"durations and lags add up to {self.horizon:,} time units, over the limit of "
                f"{MAX_TIME:,}; use a coarser unit of time"
            )

    @cached_property
    def horizon(self) -> int:
        """If any schedule exists, one ends by this time."""
        spans = list(self.durations)
        for source, _, lag in self.arcs:
            if lag > spans[source]:
                spans[source] = lag
        return sum(spans)

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same problem, whatever its name."""
        problem = (self.durations, self.demands, self.capacities, sorted(self.arcs))
        return hashlib.sha256(repr(problem).encode()).hexdigest()[:12]


def _checked(what: str, value: object, low: int, high: int) -> int:
    if not isinstance(value, int | Integral) or not low <= int(value) <= high:
        raise ValueError(f"{what} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def _all_checked(what: str, values: Sequence[int], high: int, low: int = 0) -> tuple[int, ...]:
    if set(map(type, values)) == {int} and low <= min(values) and max(values) <= high:
        return tuple(values)  # Without a call for each, which a dense project needs.
    return tuple(_checked(what, value, low, high) for value in values)


def _checked_arcs(arcs: list[tuple[int, int, int]], size: int) -> tuple[tuple[int, int, int], ...]:
    if len(arcs) > MAX_ARCS:
        raise ValueError(f"there are {len(arcs):,} arcs, over the limit of {MAX_ARCS:,}")
    if set(map(len, arcs)) - {3}:
        raise ValueError("an arc is (i, j, lag); for j to follow i's end, use (i, j, durations[i])")
    sources = _all_checked("an arc's activity", [source for source, _, _ in arcs], size - 1)
    targets = _all_checked("an arc's activity", [target for _, target, _ in arcs], size - 1)
    lags = _all_checked("a lag", [lag for _, _, lag in arcs], MAX_TIME, -MAX_TIME)
    return tuple(zip(sources, targets, lags, strict=True))
