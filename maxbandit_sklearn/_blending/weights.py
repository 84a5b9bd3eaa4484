"""Chooses a blend greedily, after Caruana et al. (2004), by the search's own scorer."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn import config_context

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.predictions import PredictedClasses, PredictedValues
from maxbandit_sklearn._fitting.task import Task

# The share of the blend that a member is offered in each round.
_OFFERS = (0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.1)
ROUNDS = len(_OFFERS)
Weights = dict[Candidate, float]


class Judge:
    """Scores predictions for some rows, as if a model had made them."""

    def __init__(self, task: Task, rows: Any, metric: str | None) -> None:
        self._task, self._metric = task, metric
        self._data = task.data(PredictedValues(None, None, None), rows, None)
        self._params = task.split_like_X(task.score_params, rows)

    def __call__(self, predictions: Any) -> float:
        task = self._task
        kind = PredictedValues if task.classes is None else PredictedClasses
        model = kind(self._data[0], predictions.astype(float), task.classes)
        with config_context(skip_parameter_validation=True):
            score = task.scorer(model, *self._data, **self._params)
        if isinstance(score, dict):
            score = score[self._metric or next(iter(score))]
        if isinstance(score, str):  # How a scorer of several metrics reports one that failed.
            raise ValueError(score)
        return float(score)


def time_scoring(task: Task, rows: Any, metric: str | None) -> float:
    """The seconds to score one blend. It raises if the scorer wants more than predictions."""
    shape = len(rows) if task.classes is None else (len(rows), len(task.classes))
    values = np.random.default_rng(0).uniform(0.1, 1, shape)
    try:
        judge, start = Judge(task, rows, metric), time.perf_counter()
        judge(values)
    except Exception as error:
        raise ValueError(
            f"Scoring predictions for y raised {type(error).__name__}: {error}\nensemble=True "
            "needs a scoring that suits y, and uses only predict or predict_proba of its rows."
        ) from error
    return time.perf_counter() - start


def choose_weights(
    first: Candidate,
    refits: Mapping[Candidate, float],
    rungs: list[int],
    judge: Judge,
    spare: Callable[[], float],
) -> tuple[Weights, float]:
    """With the blend's score. The members' `refits` have to fit in the `spare` seconds."""
    weights = {first: 1.0}
    best = _score(judge, weights, rungs)
    for offer in _OFFERS:
        shrunk = {member: (1 - offer) * weight for member, weight in weights.items()}
        for candidate in refits:
            tried = shrunk | {candidate: shrunk.get(candidate, 0) + offer}
            if len(tried) > 1 and sum(refits[member] for member in tried) < spare():
                score = _score(judge, tried, rungs)
                if score > best and not math.isclose(score, best):
                    weights, best = tried, score
    return weights, best


def _score(judge: Judge, weights: Weights, rungs: list[int]) -> float:
    try:
        return judge(_blend(weights, rungs))
    except Exception:  # As a deviance does for a negative prediction. It must not cost the search.
        return math.nan


def _blend(weights: Weights, rungs: list[int]) -> Any:
    """A member that lost its race is left out of the folds that it skipped."""
    parts = []
    for rung in rungs:
        present = {one: weight for one, weight in weights.items() if rung in one.predictions}
        total = sum(weight * one.predictions[rung] for one, weight in present.items())
        parts.append(total / sum(present.values()))
    return np.concatenate(parts)
