"""The searches that ours is compared with. Each gives a run's record, ready for JSON."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from flaml import AutoML
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    HalvingRandomSearchCV,
    ParameterSampler,
    ShuffleSplit,
    cross_val_score,
)

from maxbandit_sklearn import ready_space
from maxbandit_sklearn._boosting.booster import Watched
from maxbandit_sklearn._boosting.stopping import Limits, fit_and_stop
from timed.data import Problem
from timed.spaces import families, search_arguments

Record = dict[str, Any]
# Of a full candidate's time, about what one costs halving. It errs in halving's favour.
_HALVING_SHARE = 0.73


class Sequence:
    """Candidates in turn."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.start = problem, time.perf_counter()
        self.records: list[tuple[float, float, Any]] = []
        self.count = 0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.start

    def evaluate(self, model: Any) -> float:
        X, y, *_, cv, scorer = self.problem
        score = float(cross_val_score(model, X, y, cv=cv, scoring=scorer).mean())
        self.count += 1
        if not self.records or score > self.records[-1][0]:
            self.records.append((score, self.seconds, model))
        return score

    def record(self, budget: int) -> Record:
        """With hindsight: the best candidate whose refit ends in time, or else the first."""
        pace = self.count / self.seconds
        in_time = [record for record in self.records if record[1] < budget] or self.records[:1]
        for _, found, model in reversed(in_time):
            start = time.perf_counter()
            model.fit(self.problem.X, self.problem.y)
            if (taken := found + time.perf_counter() - start) <= budget:
                break
        return {"loss": self.problem.test_loss(model), "seconds": max(taken, budget), "pace": pace}


def randomized(problem: Problem, seed: int, budget: int) -> Record:
    """The draws and the fits of RandomizedSearchCV, in a loop that can watch the clock."""
    pipeline, spaces = search_arguments(problem.classifies, seed)
    sequence = Sequence(problem)
    for params in ParameterSampler(spaces, 10**6, random_state=seed):
        sequence.evaluate(clone(pipeline).set_params(**clone(params, safe=False)))
        if sequence.seconds > budget:
            break
    return sequence.record(budget)


def _suggest(trial: optuna.Trial, name: str, values: Any) -> Any:
    if not isinstance(values, list):
        return float(values.ppf(trial.suggest_float(name, 0, 1)))
    if type(values[0]) is int:
        return values[trial.suggest_int(name, 0, len(values) - 1)]
    return trial.suggest_categorical(name, values)


def tpe(problem: Problem, seed: int, budget: int) -> Record:
    sequence, named = Sequence(problem), families(problem.classifies, seed)

    def objective(trial: optuna.Trial) -> float:
        family = trial.suggest_categorical("family", list(named))
        model = named[family]
        params = {k: _suggest(trial, f"{family}.{k}", v) for k, v in ready_space(model).items()}
        return sequence.evaluate(clone(model).set_params(**params))

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), direction="maximize")
    study.optimize(objective, timeout=budget)
    return sequence.record(budget)


def halving(problem: Problem, seed: int, budget: int, pilot: Record) -> Record:
    """It has no clock, so the random search's time for a candidate sizes it."""
    count = budget * pilot["pace"] / _HALVING_SHARE
    search = HalvingRandomSearchCV(
        *search_arguments(problem.classifies, seed),
        n_candidates=math.ceil(count),
        min_resources="exhaust",
        cv=problem.cv,
        scoring=problem.scorer,
        return_train_score=False,
        random_state=seed,
    )
    return timed(problem, lambda: search.fit(problem.X, problem.y))


def flaml(problem: Problem, seed: int, budget: int) -> Record:
    linear = "lrl2" if problem.classifies else "enet"
    search = AutoML(
        task="classification" if problem.classifies else "regression",
        metric="log_loss" if problem.classifies else "mse",
        estimator_list=["lgbm", "rf", "extra_tree", "kneighbor", linear],
        time_budget=budget,
        n_jobs=1,
        seed=seed,
        verbose=0,
    )
    return timed(problem, lambda: search.fit(problem.X, problem.y) or search)


class _Average:
    """The mean of several models' predictions."""

    def __init__(self, models: list[Any]) -> None:
        self._models = models

    def predict(self, X: Any) -> Any:
        return np.mean([model.predict(X) for model in self._models], axis=0)

    def predict_proba(self, X: Any) -> Any:
        return np.mean([model.predict_proba(X) for model in self._models], axis=0)


def plain_booster(problem: Problem, seed: int, budget: int) -> Record:
    """One untuned LightGBM, stopped early on each fold within half the time, and averaged."""
    X, y, rows = problem.X, problem.y, len(problem.y)
    model = families(problem.classifies, seed)["lightgbm"].set_params(
        learning_rate=np.clip(0.04 * (rows / 5000) ** 0.4, 0.03, 0.2),
        num_leaves=int(np.clip(rows**0.5 / 3, 16, 128)),
        colsample_bytree=0.6,
        subsample=0.8,
        subsample_freq=1,
    )
    splitter = problem.cv if rows <= 50_000 else ShuffleSplit(1, test_size=0.1, random_state=seed)
    limits = Limits(budget / 2 / splitter.get_n_splits(), cap=10_000)

    def fit() -> _Average:
        models = [clone(model) for _ in range(splitter.get_n_splits())]
        for each, (train, test) in zip(models, splitter.split(X, y), strict=True):
            fit_and_stop(each, (X[train], y[train]), {}, Watched(X[test], y[test]), limits)
        return _Average(models)

    return timed(problem, fit)


def timed(problem: Problem, fit: Callable[[], Any]) -> Record:
    start = time.perf_counter()
    fitted = fit()
    return {"seconds": time.perf_counter() - start, "loss": problem.test_loss(fitted)}
