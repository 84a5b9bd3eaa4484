"""A scheduling problem, checked so that compiled code can trust it."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Self

from rcpsp_demo.limits import MAX_ACTIVITIES, MAX_AMOUNT, MAX_ARCS, MAX_RESOURCES, MAX_TIME
from rcpsp_demo.table.cells import rows_of
from rcpsp_demo.table.project import fields_of


@dataclass(frozen=True)
class Instance:
    """A project to schedule. The first and last activities are dummies of duration 0.

    `from_table` builds one from named tasks, and adds the dummies itself.

    Attributes:
        name: What reports call the project.
        durations: The time that each activity takes.
        demands: For each activity, the amount of each resource that it holds while it runs.
        capacities: The amount of each resource that there is.
        arcs: Triples (i, j, lag), each meaning start[j] - start[i] >= lag.
        first_number: What messages and charts call the first activity and the first resource, if
            they have no names. Indices start at 0 anyway.
        activity_names: A name for each activity, the dummies included, or None.
        resource_names: A name for each resource, or None.
    """

    name: str
    durations: Sequence[int]
    demands: Sequence[Sequence[int]]
    capacities: Sequence[int]
    arcs: Sequence[tuple[int, int, int]]
    first_number: int = field(default=0, compare=False, kw_only=True)
    activity_names: Sequence[str] | None = field(default=None, compare=False, kw_only=True)
    resource_names: Sequence[str] | None = field(default=None, compare=False, kw_only=True)

    @classmethod
    def from_table(cls, table: Any, name: str = "project") -> Self:
        """Build a project from a table with a row for each task.

        >>> Instance.from_table([
        ...     {"Task": "Footings", "Duration": 3, "Labourers": 3},
        ...     {"Task": "Slab", "Duration": 2, "After": "Footings+0..2", "Labourers": 4},
        ...     {"Task": "Capacity", "Labourers": 4},
        ... ]).durations
        (0, 3, 2, 0)

        Args:
            table: A pandas or polars DataFrame, or a list of dicts. `Task` and `Duration` are
                needed. `After` lists the tasks that must have ended, with semicolons between them:
                `Slab+7` waits at least 7 more, and `Slab+0..2` at most 2. `Release` is the earliest
                start, and `Deadline` the latest end. A column is a resource if the row whose task
                is `Capacity` has a number in it. A warning names the other columns. The usual
                headings of planning tools work too, as do links by ID, such as `3SS+2 days`, and
                summary rows. docs/scheduler.md lists them.
            name: What reports call the project.

        Raises:
            ValueError: The table has a fault. The message counts the header as row 1.
        """
        return cls(**fields_of(name, rows_of(table)))

    def __post_init__(self) -> None:
        durations = _in_order("durations", self.durations)
        capacities = _in_order("capacities", self.capacities)
        demands = [_in_order("a row of demands", row) for row in _in_order("demands", self.demands)]
        size = _checked("the number of activities", len(durations), 2, MAX_ACTIVITIES)
        resources = _checked("the number of resources", len(capacities), 0, MAX_RESOURCES)
        if len(demands) != size or any(len(row) != resources for row in demands):
            raise ValueError(f"demands must have {size} rows of {resources} numbers")
        # Tuples of plain integers, so that nothing can change after the checks.
        fields = {
            "durations": _all_checked("a duration", durations, MAX_TIME),
            "demands": tuple(_all_checked("a demand", row, MAX_AMOUNT) for row in demands),
            "capacities": _all_checked("a capacity", capacities, MAX_AMOUNT),
            "arcs": _checked_arcs(self.arcs, size),
            "first_number": _checked("first_number", self.first_number, 0, MAX_AMOUNT),
            "activity_names": _checked_names("activity_names", self.activity_names, size),
            "resource_names": _checked_names("resource_names", self.resource_names, resources),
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

    def activity_label(self, index: int) -> str:
        """What messages and charts call the activity at `index`: its name, or else its number."""
        return self.activity_names[index] if self.activity_names else f"{index + self.first_number}"

    def resource_label(self, index: int) -> str:
        """What messages and charts call the resource at `index`: its name, or else its number."""
        return self.resource_names[index] if self.resource_names else f"{index + self.first_number}"

    @cached_property
    def horizon(self) -> int:
        """The time by which some schedule ends, if there is any schedule."""
        spans = list(self.durations)
        for source, _, lag in self.arcs:
            if lag > spans[source]:
                spans[source] = lag
        return sum(spans)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the problem, in which no name plays a part."""
        problem = (self.durations, self.demands, self.capacities, sorted(self.arcs))
        return hashlib.sha256(repr(problem).encode()).hexdigest()[:12]


def _in_order(what: str, values: Any) -> list[Any]:
    """The values as a list, or a DataFrame's rows. A dict or a set would be misread."""
    is_unordered = isinstance(values, Mapping) or (isinstance(values, Set) and len(values) > 1)
    if is_unordered or isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(
            f"{what} must be a list or an array, not {type(values).__name__}; "
            "for tasks and resources by name, use Instance.from_table"
        )
    return list(values.to_numpy() if hasattr(values, "columns") else values)  # type: ignore[attr-defined]


def _checked_names(what: str, names: Collection[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if len(listed := _in_order(what, names)) != count:
        raise ValueError(f"{what} must have {count} names, not {len(listed)}")
    return tuple(map(str, listed))


def _checked(what: str, value: Any, low: int, high: int) -> int:
    is_number = isinstance(value, (Real, Decimal)) and value == value  # NaN differs from itself.
    if not (is_number and low <= value <= high and value == int(value)):
        raise ValueError(f"{what} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def _all_checked(what: str, values: Sequence[int], high: int, low: int = 0) -> tuple[int, ...]:
    if set(map(type, values)) == {int} and low <= min(values) and max(values) <= high:
        return tuple(values)  # Without a call for each, which a dense project needs.
    return tuple(_checked(what, value, low, high) for value in values)


def _checked_arcs(given: Any, size: int) -> tuple[tuple[int, int, int], ...]:
    arcs = _in_order("arcs", list(given) if isinstance(given, Set) else given)
    if len(arcs) > MAX_ARCS:
        raise ValueError(f"there are {len(arcs):,} arcs, over the limit of {MAX_ARCS:,}")
    if set(map(type, arcs)) - {tuple, list}:
        arcs = [_in_order("an arc", arc) for arc in arcs]
    if set(map(len, arcs)) - {3}:
        raise ValueError("an arc is (i, j, lag); for j to follow i's end, use (i, j, durations[i])")
    sources = _all_checked("an arc's activity", [source for source, _, _ in arcs], size - 1)
    targets = _all_checked("an arc's activity", [target for _, target, _ in arcs], size - 1)
    lags = _all_checked("a lag", [lag for _, _, lag in arcs], MAX_TIME, -MAX_TIME)
    return tuple(zip(sources, targets, lags, strict=True))
