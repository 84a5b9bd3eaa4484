"""The finished trials, as arrays."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.space import Array, Dimension
from maxbandit_optuna._tuner.tried import Tried, UsedUp

Point = Mapping[str, tuple[float, Dimension]]  # Each parameter's value, and its range.


class Outcome(NamedTuple):
    """Trials are ordered by progress, and then by score. NaN is whatever is not known."""

    score: float = math.nan  # Higher is better. A failed trial has none.
    progress: float = math.inf  # The last step, if it was stopped early.
    violation: float = math.nan  # The largest constraint: above zero is infeasible.
    cost: float = math.nan

    @property
    def is_good(self) -> bool:
        return not (math.isnan(self.score) or self.violation > 0)


class Table:
    """A row for each trial, and a column for each parameter that has been seen.

    Attributes:
        dimensions: The range that each column is expected to have.
        ranges: Each row's own ranges, by column.
    """

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.dimensions: list[Dimension] = []
        self.ranges: list[dict[int, Dimension]] = []
        self._values: Array = np.empty((16, 0))
        self._outcomes: Array = np.empty((16, len(Outcome._fields)))
        self._conditions: Conditions | None = None
        self.tried, self.used_up = Tried(), UsedUp()

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def values(self) -> Array:
        return self._values[: len(self)]

    @property
    def outcomes(self) -> Array:
        return self._outcomes[: len(self)]

    @property
    def conditions(self) -> Conditions:
        if self._conditions is None:
            # A failed trial may have stopped before it had all its parameters.
            whole = self.values[~np.isnan(self.outcomes[:, 0])]
            self._conditions = Conditions(whole, np.array([d.is_choice for d in self.dimensions]))
        return self._conditions

    def add_columns(self, points: Iterable[Point]) -> None:
        for point in points:
            for name in sorted(point.keys() - self.columns.keys()):
                self.columns[name] = len(self.columns)
                self.dimensions.append(point[name][1])
                self._conditions = None
        if missing := len(self.columns) - self._values.shape[1]:
            self._values = np.hstack([self._values, np.full((len(self._values), missing), np.nan)])

    def row_of(self, point: Point) -> Array:
        row = np.full(len(self.columns), np.nan)
        row[[self.columns[name] for name in point]] = [value for value, _ in point.values()]
        return row

    def add(self, point: Point, outcome: Outcome) -> None:
        self.add_columns([point])
        row = self.row_of(point)
        if len(self) == len(self._values):
            self._values = np.vstack([self._values, self._values])
            self._outcomes = np.vstack([self._outcomes, self._outcomes])
        self._values[len(self)], self._outcomes[len(self)] = row, outcome
        self.ranges.append({self.columns[name]: kind for name, (_, kind) in point.items()})
        for column, dimension in self.ranges[-1].items():
            self.dimensions[column] = dimension.after(self.dimensions[column])
        has_score = not math.isnan(outcome.score)
        if has_score and self._conditions and not self._conditions.explain(row):
            self._conditions = None
        is_new = row not in self.tried
        if has_score or not self._was_continued(row):
            self.tried.add(row)
            if is_new:
                self.used_up.add(row, self.ranges[-1], self.tried)

    def _was_continued(self, row: Array) -> bool:
        """Whether a trial with the same values went on, so that this one's end was an accident."""
        is_present = ~np.isnan(row)
        same = self.values[(self.values[:, is_present] == row[is_present]).all(axis=1)]
        return not np.isnan(same[:, ~is_present]).all()

    def is_cut_short(self, row: Array) -> bool:
        is_present = ~np.isnan(row)[None]
        expected = self.conditions.active(row[None], np.arange(len(row)), is_present)
        return bool((expected > is_present).any())
