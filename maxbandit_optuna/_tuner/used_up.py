"""Tracks used-up ranges that depend on earlier parameters: a value beyond one only looks new."""

from collections.abc import Collection, Iterator

import numpy as np

from maxbandit_optuna._tuner.point_index import PointIndex
from maxbandit_optuna._tuner.space import Array, Dimension
from maxbandit_optuna._tuner.trial_history import TrialHistory

_STEADY = 8  # After this many trials with one range, a wider one is an edit of the objective.


class UsedUpRanges:
    """The beginnings of trials after which every way to go on was tried."""

    def __init__(self, history: TrialHistory, tried: PointIndex) -> None:
        self._history, self._tried = history, tried
        # By column: the last range, the widest, and how many trials in a row had the last.
        self._streaks: dict[int, tuple[Dimension, Dimension, int]] = {}
        self._forget()

    def beyond(self, row: Array, known: Collection[int]) -> Iterator[int]:
        """The trials that used up a range which this row would meet, and is outside of."""
        for column, beginnings in self._by_next_column.items():
            for index in () if column in known else beginnings.matches(row):
                low, high, *_ = self._history.ranges[index][column]
                if not low <= row[column] <= high:
                    yield index

    def add_latest(self) -> None:
        index, row = len(self._history) - 1, self._history.values[-1].copy()
        ranges = self._history.ranges[index]
        numbers = {c: kind for c, kind in ranges.items() if kind.step and not kind.is_choice}
        if sum(self._is_edited(row, column, kind) for column, kind in numbers.items()):
            self._forget()
        for column, dimension in reversed(ranges.items()):
            is_used_up = dimension.is_finite and self._is_used_up(row, column, dimension)
            row[column] = np.nan
            if not is_used_up or self._beginnings.equal_to(row):
                return
            self._beginnings.add(row, index)
            if column in numbers:
                self._by_next_column.setdefault(column, PointIndex()).add(row, index)

    def _forget(self) -> None:
        self._beginnings = PointIndex()
        self._by_next_column: dict[int, PointIndex] = {}

    def _is_used_up(self, row: Array, column: int, dimension: Dimension) -> bool:
        low, high, step, *_ = dimension
        for count in range(round((high - low) / (step or 1)) + 1):
            row[column] = min(low + count * step, high)
            if not (self._tried.equal_to(row) or self._beginnings.equal_to(row)):
                return False
        return True

    def _is_edited(self, row: Array, column: int, dimension: Dimension) -> bool:
        """Whether the range has grown after a steady time, or after the same beginning."""
        last, widest, streak = self._streaks.get(column, (dimension, dimension, 0))
        self._streaks[column] = dimension, dimension.after(widest), 1 + streak * (dimension == last)
        if streak >= _STEADY and (dimension.low < widest.low or dimension.high > widest.high):
            return True
        same = self._by_next_column[column].matches(row) if column in self._by_next_column else ()
        return any(self._history.ranges[index][column] != dimension for index in same)
