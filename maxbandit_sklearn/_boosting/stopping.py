"""Finds the booster at the end of a model, and fits the model so that the booster stops early."""

import math
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing  # Public and documented, despite its name.
from sklearn.utils.metadata_routing import get_routing_for_object

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched
from maxbandit_sklearn._boosting.catboost import CatBoost
from maxbandit_sklearn._boosting.histogram import Histogram
from maxbandit_sklearn._boosting.lightgbm import LightGBM
from maxbandit_sklearn._boosting.xgboost import XGBoost
from maxbandit_sklearn._spaces.aliases import spelled
from maxbandit_sklearn._spaces.classes import look_up

# The highest learning rate. Beyond it, a booster overshoots however few its rounds are.
_FASTEST_RATE = 0.5
_ADAPTERS: dict[tuple[str, str], Booster | None] = {
    ("lightgbm", "LGBMClassifier LGBMRegressor"): LightGBM(),
    ("xgboost", "XGBClassifier XGBRegressor"): XGBoost(),
    ("xgboost", "XGBRFClassifier XGBRFRegressor"): None,
    ("catboost", "CatBoostClassifier CatBoostRegressor"): CatBoost(),
    ("sklearn", "HistGradientBoostingClassifier HistGradientBoostingRegressor"): Histogram(),
}


class Limits(NamedTuple):
    """What ends a fit whose loss still falls."""

    seconds: float = math.inf
    cap: int | None = None  # The most rounds, in place of the booster's own number.
    rounds: float = math.inf  # The round at which a stored fit had its least loss.
    haste: float = 1.0  # The factor on its learning rate, which makes up for rounds that it lacks.


class Stopped(NamedTuple):
    """How a fit ended."""

    rounds: int
    learned: dict[str, Any]  # The booster's parameters that repeat the fit.
    was_cut_short: bool


class Found(NamedTuple):
    """A booster that can stop early, at the end of a model."""

    adapter: Booster
    booster: Any
    prefix: str  # Leads from the model's parameters to the booster's.
    pipeline: Any  # The pipeline whose last step the booster is, if any.

    @property
    def rounds_name(self) -> str:
        return self.prefix + spelled(self.booster, self.adapter.rounds)


def find_booster(model: Any) -> Found | None:
    prefix, pipeline = "", None
    while isinstance(model, Pipeline):
        pipeline, (name, model) = model, model.steps[-1]
        prefix += f"{name}__"
    adapter = look_up(_ADAPTERS, model)
    params = model.get_params(deep=False) if adapter else {}
    # A subclass may have fixed its rounds, where the libraries' own classes list or take any.
    has_rounds = adapter and (adapter.rounds in params or isinstance(adapter, CatBoost))
    if adapter and has_rounds and adapter.can_stop(params):
        return Found(adapter, model, prefix, pipeline)
    return None


def fit_and_stop(
    model: Any, data: tuple[Any, ...], params: dict[str, Any], watched: Watched, limits: Limits
) -> Stopped:
    """Fit the model in place, until its loss on the watched rows has stopped falling."""
    stopper, found = Stopper(limits.seconds, limits.rounds), find_booster(model)
    assert found
    adapter, booster, _, pipeline = found
    X, y = data
    if pipeline:
        name, inlet = pipeline.steps[-1][0], _Inlet(booster)
        pipeline.steps[-1] = name, inlet
        try:
            watched = watched._replace(X=model.fit(X, y, **params).predict(watched.X))
        finally:
            pipeline.steps[-1] = name, booster
        X, y, params = inlet.given_
    learned = adapter.without_own_stopping(booster.get_params(deep=False))
    rounds_name = spelled(booster, adapter.rounds)
    if limits.haste > 1:
        name = spelled(booster, "learning_rate")
        rate = booster.get_params(deep=False)[name]
        learned[name] = max(rate, float(f"{min(limits.haste * rate, _FASTEST_RATE):.2g}"))
    booster.set_params(**learned, **({rounds_name: limits.cap} if limits.cap else {}))
    watched = _of_known_classes(watched, y) if is_classifier(booster) else watched
    rounds = adapter.fit(booster, X, y, params, watched, stopper)
    return Stopped(rounds, learned | {rounds_name: rounds}, stopper.was_cut_short)


class _Inlet(BaseEstimator):  # type: ignore[misc]
    """Stands in for a pipeline's last step, to catch what the steps before it pass on."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Any, y: Any, **params: Any) -> "_Inlet":
        self.given_ = X, y, params
        return self

    def predict(self, X: Any) -> Any:
        return X

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.estimator)


def _of_known_classes(watched: Watched, y: Any) -> Watched:
    """The watched rows without classes that are not in `y`, which a booster would refuse."""
    labels, known = np.asarray(watched.y), set(np.ravel(y).tolist())
    if labels.size > len(labels) or known >= set(labels.ravel().tolist()):
        return watched
    rows = np.flatnonzero([label in known for label in labels.ravel().tolist()])
    return Watched(*(each if each is None else _safe_indexing(each, rows) for each in watched))
