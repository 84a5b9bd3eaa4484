"""Which points were tried. Not repeating one is a saving, and must never put one out of reach."""

from collections.abc import Collection
from itertools import chain

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.point_index import PointIndex
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trial_history import TrialHistory
from maxbandit_optuna._tuner.used_up import UsedUpRanges

_DOUBT = 0.3  # The chance that a proposal takes a trial's early end for an accident.
_RARE = 0.05  # Failures are in doubt as well, if they are at most this share of the trials.


class Repeats:
    """Which trials of the history a candidate would repeat, and which of them prove little."""

    def __init__(self, history: TrialHistory, conditions: Conditions) -> None:
        self._history, self._conditions = history, conditions
        self._tried = PointIndex()
        self._used_up = UsedUpRanges(history, self._tried)
        # The incomplete trials with values that another trial may repeat.
        self._stopped = PointIndex()
        # The stopped trials whose values another trial has gone further with.
        self._accidents: set[int] = set()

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
        self._used_up.add_latest()

    def repeated(self, row: Array, known: Collection[int], is_overlooked: Array) -> list[int]:
        """The trials that would stand for this one, which is sure to have the `known` columns."""
        ranges = self._history.ranges
        return [
            index
            for index in chain(self._tried.matches(row), self._used_up.beyond(row, known))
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

    def _may_be_short(self, stopped: Array) -> Array:
        """For each of these trials, whether a recent one has all its parameters, and more."""
        values = self._history.values
        own, others = ~np.isnan(values[stopped]), ~np.isnan(values[-100:])
        counts = own.sum(axis=1)[:, None]
        shared = own.astype(np.float32) @ others.T.astype(np.float32)
        return np.asarray(((shared == counts) & (others.sum(axis=1) > counts)).any(axis=1))


def _goes_further(rows: Array, are_complete: Array | bool, stopped: Array) -> Array:
    """For one row or each of many: whether it has all the stopped one's values, and got further."""
    is_absent = np.isnan(stopped)
    agrees = ((rows == stopped) | is_absent).all(axis=-1)
    return np.asarray(agrees & (are_complete | (is_absent & ~np.isnan(rows)).any(axis=-1)))
