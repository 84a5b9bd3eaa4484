"""The finished trials, as arrays."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.pareto import ParetoFront
from maxbandit_optuna._tuner.space import Array, Dimension

Point = Mapping[str, tuple[float, Dimension]]  # Each parameter's value and range, as suggested.


class Outcome(NamedTuple):
    """How a trial ended, with NaN for what is not known. Trials rank by progress, then result."""

    results: list[float]  # For each objective. Higher is better, and a failed trial has NaN.
    progress: float  # Infinite if it is complete. Otherwise its last step, or -1 if it has none.
    constraints: Mapping[str, float]  # Above zero is infeasible.
    cost: float = math.nan
    is_pruned: bool = False

    @property
    def is_feasible(self) -> bool:
        return max(self.constraints.values(), default=0) <= 0


class TrialHistory:
    """The finished trials as a table: a row for each, and a column for each parameter seen.

    Attributes:
        dimensions: The range that each column is expected to have.
        ranges: Each row's own ranges, by column.
        front: The Pareto front of the feasible results, if there are several objectives.
    """

    def __init__(self, n_objectives: int) -> None:
        self.columns: dict[str, int] = {}
        self.dimensions: list[Dimension] = []
        self.ranges: list[dict[int, Dimension]] = []
        self.front = ParetoFront(n_objectives) if n_objectives > 1 else None
        self._constraint_columns: dict[str, int] = {}
        self._values, self._constraints = _Table(0), _Table(0)
        self._results, self._facts = _Table(n_objectives), _Table(3)

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def values(self) -> Array:
        return self._values.filled

    @property
    def results(self) -> Array:
        return self._results.filled

    @property
    def constraints(self) -> Array:
        return self._constraints.filled

    @property
    def progress(self) -> Array:
        return self._facts.filled[:, 0]

    @property
    def costs(self) -> Array:
        return self._facts.filled[:, 1]

    @property
    def is_pruned(self) -> Array:
        return self._facts.filled[:, 2] > 0

    @property
    def has_result(self) -> Array:
        return np.asarray(~np.isnan(self.results[:, 0]))

    @property
    def is_finite(self) -> bool:
        return all(dimension.is_finite for dimension in self.dimensions)

    def add_columns(self, points: Iterable[Point]) -> None:
        for point in points:
            for name in sorted(point.keys() - self.columns.keys()):
                self.columns[name] = len(self.columns)
                self.dimensions.append(point[name][1])
        self._values.widen(len(self.columns))

    def row_of(self, point: Point) -> Array:
        row = np.full(len(self.columns), np.nan)
        row[[self.columns[name] for name in point]] = [value for value, _ in point.values()]
        return row

    def add(self, point: Point, outcome: Outcome) -> None:
        self.add_columns([point])
        self._values.append(self.row_of(point))
        self._results.append(outcome.results)
        self._facts.append([outcome.progress, outcome.cost, outcome.is_pruned])
        columns = self._constraint_columns
        for name in sorted(outcome.constraints.keys() - columns.keys()):
            columns[name] = len(columns)
        self._constraints.widen(len(columns))
        self._constraints.append([outcome.constraints.get(name, math.nan) for name in columns])
        self.ranges.append({self.columns[name]: kind for name, (_, kind) in point.items()})
        for column, dimension in self.ranges[-1].items():
            self.dimensions[column] = dimension.after(self.dimensions[column])
        if self.front and outcome.is_feasible and outcome.progress == math.inf:
            self.front.add(self.results[-1])


class _Table:
    """An array that grows both ways, with NaN where nothing was put."""

    def __init__(self, width: int) -> None:
        self._cells: Array = np.full((16, width), np.nan)
        self._height, self._width = 0, width

    @property
    def filled(self) -> Array:
        return self._cells[: self._height, : self._width]

    def widen(self, width: int) -> None:
        if width > self._cells.shape[1]:
            self._enlarge(len(self._cells), max(width, 2 * self._width))
        self._width = width

    def append(self, row: Array | list[float]) -> None:
        if self._height == len(self._cells):
            self._enlarge(2 * self._height, self._cells.shape[1])
        self._cells[self._height, : self._width] = row
        self._height += 1

    def _enlarge(self, height: int, width: int) -> None:
        cells = np.full((height, width), np.nan)
        cells[: self._height, : self._width] = self.filled
        self._cells = cells
