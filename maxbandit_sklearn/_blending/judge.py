"""Scores predictions by the search's own scorer, as if a model had made them."""

import math
import time
from typing import Any

import numpy as np
from sklearn import config_context

from maxbandit_sklearn._fitting.predictions import PredictedClasses, PredictedValues
from maxbandit_sklearn._fitting.task import Task


class Judge:
    """Scores predictions for some rows by the search's scorer.

    `reads_labels` says whether the scorer has asked for classes, and not their probabilities.
    """

    def __init__(self, task: Task, rows: Any, metric: str | None, scorer: Any) -> None:
        self._task, self._metric, self._scorer = task, metric, scorer
        self.reads_labels = False
        self._data = task.data(PredictedValues(None, None, None), rows, None)
        self._params = task.split_like_X(task.score_params, rows)

    def __call__(self, predictions: Any) -> float:
        try:
            return self.score(predictions)
        except Exception:  # A deviance, for one, raises below zero. That must not end the search.
            return math.nan

    def score(self, predictions: Any) -> float:
        task = self._task
        kind = PredictedValues if task.classes is None else PredictedClasses
        model = kind(self._data[0], predictions.astype(float), task.classes)
        with config_context(skip_parameter_validation=True):
            score = self._scorer(model, *self._data, **self._params)
        self.reads_labels = model.gave_labels
        if isinstance(score, dict):
            score = score[self._metric or next(iter(score))]
        if isinstance(score, str):  # How a scorer of several metrics reports one that failed.
            raise (AttributeError if "AttributeError" in score else ValueError)(score)
        return float(score)


def time_scoring(task: Task, rows: Any, metric: str | None) -> float:
    """The seconds to score one blend. It raises if the scorer cannot take predictions for y."""
    shape = len(rows) if task.classes is None else (len(rows), len(task.classes))
    values = np.random.default_rng(0).uniform(0.1, 1, shape)
    try:
        judge, start = Judge(task, rows, metric, task.scorer), time.perf_counter()
        judge.score(values)
    except (AttributeError, NotImplementedError) as error:
        raise ValueError(
            f"Scoring predictions raised {type(error).__name__}: {error}\nensemble=True needs a "
            "scoring that uses only predict or predict_proba of the rows that it is given."
        ) from error
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"The scoring does not suit y. It raised {cause}") from error
    return time.perf_counter() - start
