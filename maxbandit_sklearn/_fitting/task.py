"""What all candidates are fitted on and scored by."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, get_tags, indexable  # All public and documented.

from maxbandit_sklearn._fitting.sharing import Shelf

Rows = Any  # Indices, a mask or a slice. None is all of X.


@dataclass(frozen=True)
class Task:
    X: Any
    y: Any
    folds: list[tuple[Rows, Rows]]
    scorer: Any
    fit_params: dict[str, dict[str, Any]]  # The parameters of `fit`, by arm.
    score_params: dict[str, Any]
    scores_training: bool
    raises: bool
    groups: Any = None
    classifies: bool = False
    classes: Any = None  # The sorted classes, for an ensemble of classifiers.
    rare_labels: Any = None  # All classes, if the scorer has to be told of those that a fold lacks.
    shelf: Shelf = field(default_factory=Shelf)

    def count(self, rows: Rows = None) -> int:
        if rows is None or isinstance(rows, slice):
            return len(range(length(self.X) or 1)[rows or slice(None)])
        return int(np.sum(rows)) if np.asarray(rows).dtype == bool else len(rows)

    def data(self, model: Any, rows: Rows, train: Rows) -> tuple[Any, ...]:
        """A copy of X and perhaps y, for a model that is fitted on `train`."""
        X = rows_of(self.X, rows)
        if train is not None and get_tags(model).input_tags.pairwise:
            if getattr(self.X, "shape", ()) != (length(self.X),) * 2:
                raise ValueError("X must be a square matrix of precomputed kernels or distances.")
            X = _safe_indexing(X, train, axis=1)
        return (X,) if self.y is None else (X, rows_of(self.y, rows))

    def split_like_X(self, params: dict[str, Any], rows: Rows) -> dict[str, Any]:
        """The parameters, of which those with an entry for each row of X are cut to `rows`."""
        size = length(self.X)
        return {k: rows_of(v, rows) if size and length(v) == size else v for k, v in params.items()}


def classes_in(y: Any) -> Any:
    labels = np.ravel(y)  # Sorting all of them is slow, if they are objects.
    return np.unique(np.array([*set(labels.tolist())], labels.dtype))


def rows_of(data: Any, rows: Rows = None) -> Any:
    """A copy of these rows of `data`, since an estimator may write into what it is given."""
    taken = data if rows is None else _safe_indexing(indexable(data)[0], rows)
    if rows is not None and not isinstance(rows, slice):
        return taken
    if isinstance(taken, np.ndarray):
        return taken.copy(order="K") if taken.flags.writeable else taken
    copy = getattr(taken, "copy", None) or getattr(taken, "clone", None)  # The latter is Polars'.
    return copy() if callable(copy) and length(taken) is not None else taken


def length(data: Any) -> int | None:
    if getattr(data, "shape", ()):
        return int(data.shape[0])
    is_sequence = hasattr(type(data), "__len__") and hasattr(type(data), "__getitem__")
    is_single = isinstance(data, str | bytes | Mapping) or getattr(data, "shape", None) == ()
    return len(data) if is_sequence and not is_single else None
