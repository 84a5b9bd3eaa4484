"""Which points were tried. Not repeating one is a saving, and must never put one out of reach."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.space import Array, Dimension
from maxbandit_optuna._tuner.trial_history import TrialHistory

_DOUBT = 0.3  # The chance that a proposal takes a trial's early end for an accident.
_RARE = 0.05  # Of the trials. Failures that are no more common are in doubt as well.
_STEADY = 8  # Trials with one range, after which a wider one is an edit of the objective.


class PointIndex:
    """Finds the entries that a row agrees with on all that they have.

    The objective would take the same path again, and never ask for the row's other values.
    """

    def __init__(self) -> None:
        self._by_columns: dict[tuple[int, ...], dict[tuple[float, ...], list[int]]] = {}

    def matches(self, row: Array) -> Iterator[int]:
        value_of = row.tolist().__getitem__
        for columns, entries in self._by_columns.items():
            yield from entries.get(tuple(map(value_of, columns)), ())

    def equal_to(self, row: Array) -> list[int]:
        columns, values = _key(row)
        return self._by_columns.get(columns, {}).get(values, [])

    def add(self, row: Array, entry: int) -> None:
        columns, values = _key(row)
        self._by_columns.setdefault(columns, {}).setdefault(values, []).append(entry)


class Repeats:
    """Which trials of the history a candidate would repeat, and which of them prove little."""

    def __init__(self, history: TrialHistory, conditions: Conditions) -> None:
        self._history, self._conditions = history, conditions
        self._tried = PointIndex()
        # By integer column: the trials that left no value to try in the range that they gave it.
        self._used_up: dict[int, PointIndex] = {}
        self._streaks: dict[int, tuple[Dimension, Dimension, int]] = {}
        self._stopped = PointIndex()  # Not complete, and with values that another trial may repeat.
        self._accidents: set[int] = set()  # Those whose values another trial has gone further with.

    def add_latest(self) -> None:
        history = self._history
        index, row = len(history) - 1, history.values[-1]
        self._tried.add(row, index)
        for earlier in self._stopped.matches(row):
            if _goes_further(row, history.progress[index] == np.inf, history.values[earlier]):
                self._accidents.add(earlier)
        ranges = history.ranges[index]
        if history.progress[index] < np.inf and all(each.step for each in ranges.values()):
            self._stopped.add(row, index)
            has_failed = np.isnan(history.results[index, 0])
            if has_failed and _goes_further(history.values, history.progress == np.inf, row).any():
                self._accidents.add(index)
        for column, dimension in ranges.items():
            if dimension.step and not dimension.is_choice:
                self._note_range(index, row, column, dimension)

    def repeated(self, row: Array, known: Collection[int], is_overlooked: Array) -> list[int]:
        """The trials that would stand for this one, which is sure to have the `known` columns."""
        ranges = self._history.ranges
        return [
            index
            for index in self._matches(row, known)
            if not is_overlooked[index]
            and all(column in ranges[index] for column in known)
            and not self._conditions.is_outgrown(index)
        ]

    def overlooked(self, rng: Generator) -> Array:
        """For each trial, whether this proposal takes it that its early end was an accident.

        Failures that have a cause bear each other out, so that overlooking some changes little.
        """
        history = self._history
        is_overlooked = np.zeros(len(history), bool)
        is_overlooked[list(self._accidents)] = True
        is_stopped = (history.progress < np.inf) & ~is_overlooked
        # Pruning is on purpose, and a finite space comes back to it when all else was tried.
        has_failed = is_stopped & ~history.is_pruned
        suspects = np.flatnonzero(has_failed if history.is_finite else is_stopped)
        if not len(suspects):
            return is_overlooked
        drawn = suspects[rng.random(len(suspects)) < _DOUBT]
        is_rare = has_failed[drawn] & (has_failed.sum() <= _RARE * len(history))
        # Ends with no result between them are one occasion, as while the objective has a bug.
        occasion = np.cumsum(history.has_result)
        for index in drawn[is_rare | self._may_be_short(drawn)].tolist():
            same = self._tried.equal_to(history.values[index])
            is_overlooked[same] |= rng.random() * len(same) * len({*occasion[same]}) ** 2 < 1
        return is_overlooked

    def _matches(self, row: Array, known: Collection[int]) -> Iterator[int]:
        yield from self._tried.matches(row)
        # Where a range hangs on another parameter, a value beyond it only looks new.
        for column, used_up in self._used_up.items():
            for index in () if column in known else used_up.matches(row):
                low, high, *_ = self._history.ranges[index][column]
                if not low <= row[column] <= high:
                    yield index

    def _may_be_short(self, stopped: Array) -> Array:
        """For each of these trials, whether a recent one has all its parameters, and more."""
        values = self._history.values
        own, others = ~np.isnan(values[stopped]), ~np.isnan(values[-100:])
        counts = own.sum(axis=1)[:, None]
        shared = own.astype(np.float32) @ others.T.astype(np.float32)
        return np.asarray(((shared == counts) & (others.sum(axis=1) > counts)).any(axis=1))

    def _note_range(self, index: int, row: Array, column: int, dimension: Dimension) -> None:
        last, widest, streak = self._streaks.get(column, (dimension, dimension, 0))
        if streak >= _STEADY and (dimension.low < widest.low or dimension.high > widest.high):
            self._used_up.pop(column, None)
        self._streaks[column] = dimension, dimension.after(widest), 1 + streak * (dimension == last)
        low, high, step, *_ = dimension
        other = row.copy()
        other[column] = np.nan
        if earlier := self._used_up.get(column, PointIndex()).equal_to(other):
            if self._history.ranges[earlier[0]][column] == dimension:
                return
            del self._used_up[column]  # The same values have given it another range.
        for count in range(round((high - low) / step) + 1):
            other[column] = min(low + count * step, high)
            if not self._tried.equal_to(other):
                return
        other[column] = np.nan
        self._used_up.setdefault(column, PointIndex()).add(other, index)


def _key(row: Array) -> tuple[tuple[int, ...], tuple[float, ...]]:
    columns = np.flatnonzero(row == row)
    return tuple(columns.tolist()), tuple(row[columns].tolist())


def _goes_further(rows: Array, are_complete: Array | bool, stopped: Array) -> Array:
    """For one row or each of many: whether it has all the stopped one's values, and got further."""
    is_absent = np.isnan(stopped)
    agrees = ((rows == stopped) | is_absent).all(axis=-1)
    return np.asarray(agrees & (are_complete | (is_absent & ~np.isnan(rows)).any(axis=-1)))
