"""Fits and scores one candidate on one fold. This is what workers run."""

import time
import traceback
import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, get_tags  # Public and documented, despite its name.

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


def evaluate(model: Any, arm: str, task: Task, train: Any, test: Any) -> tuple[dict[str, Any], Any]:
    """The fold's record, ready for JSON, and the model if it was fitted on all of X."""
    record: dict[str, Any] = {"score_time": 0.0, "test": None, "train": None, "error": None}
    start = time.perf_counter()
    data = _data(model, task, train, train)
    try:
        model.fit(*data, **_rows_of_params(task, task.fit_params[arm], train))
    except Exception:
        if task.raises:
            raise
        failure = {"fit_time": time.perf_counter() - start, "error": traceback.format_exc()}
        return record | failure, None
    fitted = time.perf_counter()
    record["test"] = _score(model, task, test, train)
    record |= {"fit_time": fitted - start, "score_time": time.perf_counter() - fitted}
    if task.scores_training:
        record["train"] = _score(model, task, train, train)
    return record, model if train is None else None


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
    warnings.warn(f"Scoring failed, so the fold gets error_score:\n{cause}", stacklevel=2)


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
    return {key: _rows(v, rows) if _length(v) == size else v for key, v in params.items()}


def _rows(data: Any, rows: Any) -> Any:
    return data if rows is None else _safe_indexing(data, rows)


def _length(data: Any) -> int | None:
    if getattr(data, "shape", ()):
        return int(data.shape[0])
    return len(data) if isinstance(data, list | tuple) else None
