"""Fits and scores one candidate on one fold. This is what workers run."""

import time
import traceback
import warnings
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from maxbandit_sklearn._boosting.stopping import Limits
from maxbandit_sklearn._fitting.output import output_digest
from maxbandit_sklearn._fitting.predictions import predictions_of
from maxbandit_sklearn._fitting.rare_classes import AllClasses
from maxbandit_sklearn._fitting.repeated_warnings import Caught
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._fitting.task import Rows, Task, length, rows_of
from maxbandit_sklearn._fitting.training import Shared, Trained, train
from maxbandit_sklearn._sklearn_private import only_predicts

SINGLE_METRIC = "score"
Scores = dict[str, float | None]  # By metric. None where the scorer failed.


@dataclass
class Record:
    """The result of a fit."""

    fit_time: float = 0.0
    score_time: float = 0.0
    seconds: float = 0.0  # All the time that the fit took, with the training scores and the output.
    test: Scores | None = None
    train: Scores | None = None
    error_type: str | None = None
    error: str | None = None  # The traceback. It may quote the data, and so is not stored.
    lost: bool = False  # Whether its worker died or was stopped.
    output: str | None = None  # A digest of the model's output, if one was asked for.
    preparing: float = 0.0  # The part of `fit_time` for shared steps, which later fits are spared.
    rounds: int | None = None  # The best number of rounds, if a booster stopped early.
    learned: dict[str, Any] | None = None  # The parameters that give it those rounds.
    was_cut_short: bool = False  # Whether its time ran out while its loss still fell steeply.
    predictions: Any = None  # The test predictions, if asked for, until the candidate takes them.
    caught: Caught = field(default_factory=list)  # The warnings that a worker process raised.

    @property
    def own_seconds(self) -> float:
        return self.seconds - self.preparing

    @classmethod
    def of_loss(cls, cause: Exception | None, seconds: float) -> "Record":
        kind = type(cause).__name__
        return cls(seconds, 0.0, seconds, error_type=kind, error=f"{kind}: {cause}\n", lost=True)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Any
    arm: str
    train: Rows
    test: Rows
    stage: Stage = field(default_factory=Stage)
    announcement: str = ""  # Printed at the start.
    scores: bool = True
    may_raise: bool = False
    records_output: bool = False
    only_times: bool = False  # Whether it is a sample whose score is not used.
    predicts: Rows = None  # The rows for an ensemble, if any.
    is_suspect: bool = False  # Whether its candidate was running when an earlier search died.
    shared: Shared | None = None
    limits: Limits | None = None  # If given, a booster at the model's end stops early.


def evaluate(fit: Fit, task: Task) -> tuple[Record, Any]:
    """Return the result, and the model if it was fitted on all of X."""
    if fit.announcement:
        print(fit.announcement)
    start, record, model = time.perf_counter(), Record(), fit.model
    data = task.data(model, fit.train, fit.train)
    params = task.split_like_X(task.fit_params[fit.arm], fit.train)
    trained = Trained()
    with fit.stage.running(data, params, model):
        try:
            rows = fit.train, fit.test
            trained = train(model, data, params, task, fit.arm, rows, fit.shared, fit.limits)
        except Exception as error:
            if fit.may_raise:
                raise
            record.error_type, record.error = type(error).__name__, traceback.format_exc()
        record.fit_time = time.perf_counter() - start
        record.preparing = trained.preparing
        record.rounds, record.learned, record.was_cut_short = trained.stopped
        if fit.scores and not record.error:
            shortcut = trained.shortcut if only_predicts(task.scorer) else None
            record.test = _score(fit, task, fit.test, shortcut)
            record.score_time = time.perf_counter() - start - record.fit_time
            if task.scores_training:
                record.train = _score(fit, task, fit.train, None)
    if fit.records_output:
        tail, (X, *_) = _inputs(fit, task, fit.test, trained.shortcut)
        record.output = "none" if record.error else output_digest(tail, X, length(X) or 0)
    if fit.predicts is not None and not record.error:
        is_all = len(fit.predicts) == task.count(fit.test)
        tail, (X, *_) = _inputs(fit, task, fit.predicts, trained.shortcut if is_all else None)
        record.predictions = predictions_of(tail, X, task.classes)
    record.seconds = time.perf_counter() - start
    return record, model if fit.train is None and not record.error else None


def _inputs(fit: Fit, task: Task, rows: Rows, shortcut: Any) -> tuple[Any, tuple[Any, ...]]:
    """The model and its data. A `shortcut` has these rows as the shared steps have left them."""
    data = task.data(fit.model, rows, fit.train)
    return (shortcut[0], (rows_of(shortcut[1]), *data[1:])) if shortcut else (fit.model, data)


def _score(fit: Fit, task: Task, rows: Rows, shortcut: Any) -> Scores:
    try:
        model, data = _inputs(fit, task, rows, shortcut)
        if task.rare_labels is not None and len(model.classes_) < len(task.rare_labels):
            model = AllClasses(model, task.rare_labels)
        result = task.scorer(model, *data, **task.split_like_X(task.score_params, rows))
    except Exception:
        if fit.may_raise:
            raise
        _warn_of_scoring(fit, traceback.format_exc())
        return {}
    named = result if isinstance(result, dict) else {SINGLE_METRIC: result}
    return {name: _as_score(score, fit) for name, score in named.items()}


def _as_score(score: Any, fit: Fit) -> float | None:
    if isinstance(score, str) and score.startswith("Traceback") and not fit.may_raise:
        _warn_of_scoring(fit, score)  # How a scorer of several metrics reports one that failed.
        return None
    score = score.item() if hasattr(score, "item") and np.size(score) == 1 else score
    if not isinstance(score, Real):
        raise ValueError(f"scoring must return a number, not {score!r}")
    return float(score)


def _warn_of_scoring(fit: Fit, cause: str) -> None:
    if not fit.only_times:
        warnings.warn(f"Scoring failed. The fold gets error_score:\n{cause}", stacklevel=2)
