"""Finds the booster at the end of a model, and fits the model so that the booster stops early."""

import copy
import math
from collections.abc import Iterable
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

# A booster that lacks time multiplies its learning rate by this, up to the fastest. Beyond that, it
# overshoots however few its rounds are.
_LARGER_STEPS, _FASTEST_RATE = 2.5, 0.5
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
    takes_larger_steps: bool = False  # Whether a higher learning rate makes up for lacking rounds.


class Stopped(NamedTuple):
    """How a fit ended. The defaults stand for a plain fit."""

    rounds: int | None = None
    learned: dict[str, Any] | None = None  # The model's parameters that repeat the fit.
    was_cut_short: bool = False


class Found(NamedTuple):
    """A booster that can stop early, at the end of a model."""

    adapter: Booster
    booster: Any
    prefix: str  # Leads from the model's parameters to the booster's.
    pipeline: Any  # The pipeline whose last step the booster is, if any.

    @property
    def rounds_name(self) -> str:
        return self.prefix + spelled(self.booster, self.adapter.rounds)


def find_booster(model: Any, keys: Iterable[str] = ()) -> Found | None:
    """The model's booster, if it can stop early when `fit` gets the parameters named in `keys`."""
    prefix, pipeline = "", None
    while isinstance(model, Pipeline):
        pipeline, (name, model) = model, model.steps[-1]
        prefix += f"{name}__"
    adapter = look_up(_ADAPTERS, model)
    if not adapter:
        return None
    params = model.get_params(deep=False)
    # A subclass may have fixed its rounds, where the libraries' own classes list or take any.
    has_rounds = adapter.rounds in params or isinstance(adapter, CatBoost)
    given = {name for key in keys if "__" not in (name := key.removeprefix(prefix))}
    is_known = given <= {"sample_weight", adapter.offsets, *adapter.harmless.split()}
    if has_rounds and is_known and adapter.can_stop(model, params):
        return Found(adapter, model, prefix, pipeline)
    return None


def fit_and_stop(
    model: Any, data: tuple[Any, ...], params: dict[str, Any], watched: Watched, limits: Limits
) -> Stopped:
    """Fit the model in place, until its loss on the watched rows has stopped falling.

    If the library refuses those rows, the fit is a plain one.
    """
    stopper, found = Stopper(limits.seconds), find_booster(model)
    assert found
    adapter, booster, prefix, pipeline = found
    X, y = data
    if pipeline:
        name, inlet = pipeline.steps[-1][0], _Inlet(booster)
        pipeline.steps[-1] = name, inlet
        try:
            watched = watched._replace(X=model.fit(X, y, **params).predict(watched.X))
        finally:
            pipeline.steps[-1] = name, booster
        X, y, params = inlet.given_
        if "sample_weight" not in params:  # Routing has sent the weights to another step.
            watched = watched._replace(weights=None)
    unfitted = copy.deepcopy(booster)
    learned, rounds_name = {}, spelled(booster, adapter.rounds)
    if limits.takes_larger_steps:
        name = spelled(booster, "learning_rate")
        rate = booster.get_params(deep=False)[name]
        learned[name] = max(rate, float(f"{min(_LARGER_STEPS * rate, _FASTEST_RATE):.2g}"))
    booster.set_params(**learned, **({rounds_name: limits.cap} if limits.cap else {}))
    try:
        watched = _of_known_classes(watched, y) if is_classifier(booster) else watched
        learned |= adapter.fit(booster, X, y, params, watched, stopper)
    except Exception:
        booster.__dict__ = vars(unfitted)
        booster.fit(X, y, **params)
        return Stopped()
    learned[rounds_name] = stopper.best
    named = {prefix + name: value for name, value in learned.items()}
    return Stopped(stopper.best, named, stopper.was_cut_short)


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
