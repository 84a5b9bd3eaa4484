"""Takes some of a fold's rows, such that they resemble all of them.

A resumed search repeats a fit on a stored sample, so changing which rows are taken needs a new
format.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from maxbandit_sklearn._fitting.task import Rows, Task, length

# The fewest rows of a class in a sample: enough for an estimator's own five folds.
_LEAST_OF_A_CLASS = 5
# The fewest whole groups in a sample. With fewer, some rows of every group resemble the fold
# better.
_LEAST_GROUPS = 20
_GOLDEN = (5**0.5 - 1) / 2


class Samples:
    """Takes samples of some rows. Each row gets a key once, and a sample has the least keys."""

    def __init__(self, task: Task, rows: Rows) -> None:
        self._task, self._rows = task, _indices(task, rows)

    def take(self, count: int) -> Any:
        """The indices of about so many rows, in their order."""
        if count >= len(self._rows):
            return self._rows
        groups = self._groups
        has_room = groups is not None and groups.max() * count >= _LEAST_GROUPS * len(groups)
        keys = self._by_time if self._by_time is not None else groups if has_room else self._even
        is_taken = keys <= np.partition(keys, count - 1)[count - 1]
        for labels in self._labels:
            counts = np.bincount(labels[is_taken], minlength=int(labels.max()) + 1)
            rare = np.flatnonzero((counts < _LEAST_OF_A_CLASS)[labels])
            rare = rare[np.lexsort([keys[rare], labels[rare]])]
            places = np.arange(len(rare)) - np.searchsorted(labels[rare], labels[rare])
            is_taken[rare[places < _LEAST_OF_A_CLASS]] = True
        return self._rows[is_taken]

    @cached_property
    def _by_time(self) -> Any:
        """Keys that take the latest rows first, or None unless all folds test after they train.

        A single holdout is no evidence of time: its rows may as well be sorted by class.
        """
        task = self._task
        folds = ([_indices(task, rows) for rows in fold] for fold in task.folds)
        is_ordered = all(a.max(initial=0) < b.min(initial=task.count()) for a, b in folds)
        return -self._rows if is_ordered and len(task.folds) > 1 else None

    @cached_property
    def _groups(self) -> Any:
        if self._task.groups is None:
            return None
        codes = _codes(np.asarray(self._task.groups)[self._rows])
        return _shuffled(int(codes.max()) + 1)[codes]

    @cached_property
    def _even(self) -> Any:
        """Keys that keep each class's and weight's share, by golden steps through sorted rows."""
        ranked = _shuffled(len(self._rows))
        for column in [*self._weights(), *self._labels[:1]]:
            ranked = ranked[np.argsort(column[ranked], kind="stable")]
        keys = np.empty(len(ranked))
        keys[ranked] = np.modf(np.arange(len(ranked)) * _GOLDEN)[0]
        return keys

    @cached_property
    def _labels(self) -> list[Any]:
        task, rows = self._task, self._rows
        if not task.classifies or task.y is None or sparse.issparse(task.y):
            return []
        return [_codes(column) for column in np.asarray(task.y)[rows].reshape(len(rows), -1).T]

    def _weights(self) -> list[Any]:
        task = self._task
        named = (pair for params in task.fit_params.values() for pair in params.items())
        found = [v for k, v in named if k.endswith("sample_weight") and length(v) == task.count()]
        return [np.asarray(weights)[self._rows] for weights in found[:1]]


def _indices(task: Task, rows: Rows) -> Any:
    return np.arange(task.count())[slice(None) if rows is None else rows]


def _shuffled(count: int) -> Any:
    return np.random.RandomState(0).permutation(count)  # The same in every version of NumPy.


def _codes(values: Any) -> Any:
    """A small integer code for each value.

    Values of mixed types cannot be sorted, and small integers sort in linear time.
    """
    listed = values.tolist()
    codes = {value: code for code, value in enumerate(dict.fromkeys(listed))}
    return np.fromiter(map(codes.__getitem__, listed), np.min_scalar_type(len(codes)), len(listed))
