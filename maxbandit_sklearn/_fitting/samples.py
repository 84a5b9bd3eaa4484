"""Takes some of a fold's rows, such that they resemble all of them.

A resumed search repeats a fit on a stored sample, so changing which rows are taken needs a new
format.
"""

from typing import Any

import numpy as np
from scipy import sparse

from maxbandit_sklearn._fitting.task import Rows, Task, length

_LEAST_OF_A_CLASS = 5  # For an estimator's own five folds.
_LEAST_GROUPS = 20  # With fewer in a sample, some rows of every group resemble the fold better.


def sample_of(task: Task, rows: Rows, count: int) -> Any:
    """The indices of about so many of these rows, in their order."""
    rows = _indices(task, rows)
    if count >= len(rows):
        return rows
    labels = _labels(task, rows)
    order = _preferred(task, rows, count, labels)
    taken = [order[:count]]
    for column in labels:
        ranked = order[np.argsort(column[order], kind="stable")]
        firsts = np.searchsorted(column[ranked], column[ranked])
        taken.append(ranked[np.arange(len(rows)) - firsts < _LEAST_OF_A_CLASS])
    return rows[np.unique(np.concatenate(taken))]


def _preferred(task: Task, rows: Any, count: int, labels: list[Any]) -> Any:
    """The places in `rows`, those to take first."""
    rng = np.random.RandomState(0)  # Its stream is the same in every version of NumPy.
    if _is_in_time_order(task):
        return np.argsort(-rows)  # The latest, with no gaps between them.
    if task.groups is not None:
        groups = _codes(np.asarray(task.groups)[rows])
        if (groups.max() + 1) * count >= _LEAST_GROUPS * len(rows):
            return np.argsort(rng.permutation(groups.max() + 1)[groups], kind="stable")
    # Even steps through the sorted rows keep the share of each class and each weight.
    ranked = np.lexsort([rng.permutation(len(rows)), *_weights(task, rows), *labels[:1]])
    steps = ((np.arange(count) + 0.5) * len(rows) / count).astype(int)
    return np.concatenate([ranked[steps], rng.permutation(np.delete(ranked, steps))])


def _indices(task: Task, rows: Rows) -> Any:
    return np.arange(task.count())[slice(None) if rows is None else rows]


def _is_in_time_order(task: Task) -> bool:
    folds = ([_indices(task, rows) for rows in fold] for fold in task.folds)
    return all(train.max(initial=0) < test.min(initial=task.count()) for train, test in folds)


def _labels(task: Task, rows: Any) -> list[Any]:
    if not task.classifies or task.y is None or sparse.issparse(task.y):
        return []
    return [_codes(column) for column in np.asarray(task.y)[rows].reshape(len(rows), -1).T]


def _weights(task: Task, rows: Any) -> list[Any]:
    named = (pair for params in task.fit_params.values() for pair in params.items())
    found = (v for k, v in named if k.endswith("sample_weight") and length(v) == task.count())
    return [np.asarray(weights)[rows] for weights in list(found)[:1]]


def _codes(values: Any) -> Any:
    """In the order of their first rows, since values of mixed types cannot be sorted."""
    codes: dict[Any, int] = {}
    return np.array([codes.setdefault(value, len(codes)) for value in values.tolist()])
