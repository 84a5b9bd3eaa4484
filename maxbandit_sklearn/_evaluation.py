"""Fits and scores one candidate on one fold. This is what workers run."""

import time
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, get_tags, indexable  # All public and documented.

from maxbandit_sklearn._callbacks import Stage
from maxbandit_sklearn._output import output_digest

SINGLE_METRIC = "score"
Scores = dict[str, float | None]  # By metric. None where the scorer failed.


@dataclass(frozen=True)
class Task:
    """What all candidates are fitted on and scored by."""

    X: Any
    y: Any
    folds: list[tuple[Any, Any]]  # (None, None) is all of X, to fit and to score.
    scorer: Any
    fit_params: dict[str, dict[str, Any]]  # By arm.
    score_params: dict[str, Any]
    scores_training: bool
    raises: bool

    def refit_ratios(self) -> Any:
        """All the rows over each fold's training rows. 0 where a fit needs no refit."""
        rows = _length(self.X) or 1
        counts = [0 if train is None else _count(train, rows) for train, _ in self.folds]
        return np.array([count and rows / count for count in counts])


@dataclass(frozen=True, eq=False)
class Fit:
    """One candidate on one fold."""

    model: Any
    arm: str
    fold: int
    stage: Stage
    announcement: str  # Printed at the start, unless empty.
    records_output: bool
    is_suspect: bool  # Whether its candidate was running when an earlier search's process died.


def evaluate(fit: Fit, task: Task) -> tuple[dict[str, Any], Any]:
    """The fold's record, ready for JSON, and the model if it was fitted on all of X."""
    if fit.announcement:
        print(fit.announcement)
    start = time.perf_counter()
    model, (train, test) = fit.model, task.folds[fit.fold]
    data = _data(model, task, train, train)
    params = _rows_of_params(task, task.fit_params[fit.arm], train)
    record: dict[str, Any] = {"score_time": 0.0, "test": None, "train": None, "error": None}
    with fit.stage.running(data, params, model):
        try:
            model.fit(*data, **params)
        except Exception:
            if task.raises:
                raise
            record["error"] = traceback.format_exc()
        fitted = time.perf_counter()
        record["fit_time"] = fitted - start
        if not record["error"]:
            record["test"] = _score(model, task, test, train)
            record["score_time"] = time.perf_counter() - fitted
            if task.scores_training:
                record["train"] = _score(model, task, train, train)
    if fit.records_output:
        record["output"] = "none" if record["error"] else _output(fit, task)
    return record, model if train is None and not record["error"] else None


def lost_record(cause: Exception, seconds: float) -> dict[str, Any]:
    """For a fit that was lost with its worker."""
    record = {"fit_time": seconds, "score_time": 0.0, "test": None, "train": None, "lost": True}
    return record | {"error": f"{type(cause).__name__}: {cause}\n"}


def _output(fit: Fit, task: Task) -> str:
    train, test = task.folds[fit.fold]
    X = _data(fit.model, task, test, train)[0]
    return output_digest(fit.model, X, _length(X) or 0)


def _score(model: Any, task: Task, rows: Any, train: Any) -> Scores:
    try:
        params = _rows_of_params(task, task.score_params, rows)
        result = task.scorer(model, *_data(model, task, rows, train), **params)
    except Exception:
        if task.raises:
            raise
        _warn_of_scoring(traceback.format_exc())
        return {}
    named = result if isinstance(result, dict) else {SINGLE_METRIC: result}
    return {name: _as_score(score, task) for name, score in named.items()}


def _as_score(score: Any, task: Task) -> float | None:
    if isinstance(score, str) and score.startswith("Traceback") and not task.raises:
        _warn_of_scoring(score)  # How a scorer of several metrics reports one that failed.
        return None
    score = score.item() if hasattr(score, "item") and np.size(score) == 1 else score
    if not isinstance(score, Real):
        raise ValueError(f"scoring must return a number, not {score!r}")
    return float(score)


def _warn_of_scoring(cause: str) -> None:
    warnings.warn(f"Scoring failed. The fold gets error_score:\n{cause}", stacklevel=2)


def _data(model: Any, task: Task, rows: Any, train: Any) -> tuple[Any, ...]:
    X = _rows(task.X, rows)
    if train is not None and get_tags(model).input_tags.pairwise:
        if getattr(task.X, "shape", ()) != (_length(task.X),) * 2:
            raise ValueError("X must be a square matrix of precomputed kernels or distances.")
        X = _safe_indexing(X, train, axis=1)
    return (X,) if task.y is None else (X, _rows(task.y, rows))


def _rows_of_params(task: Task, params: dict[str, Any], rows: Any) -> dict[str, Any]:
    """A parameter with one entry for each sample is split like the samples."""
    size = _length(task.X)
    return {key: _rows(v, rows) if size and _length(v) == size else v for key, v in params.items()}


def _rows(data: Any, rows: Any) -> Any:
    return data if rows is None else _safe_indexing(indexable(data)[0], rows)


def _count(rows: Any, total: int) -> int:
    if isinstance(rows, slice):
        return len(range(total)[rows])
    return int(np.sum(rows)) if np.asarray(rows).dtype == bool else len(rows)


def _length(data: Any) -> int | None:
    if getattr(data, "shape", ()):
        return int(data.shape[0])
    is_sequence = hasattr(type(data), "__len__") and hasattr(type(data), "__getitem__")
    is_single = isinstance(data, str | bytes | Mapping) or getattr(data, "shape", None) == ()
    return len(data) if is_sequence and not is_single else None
