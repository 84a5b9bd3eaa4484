"""Scores a blend by the metric of an estimator's own `score`, for a search without `scoring`."""

from contextlib import suppress
from typing import Any

from sklearn.base import clone
from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor
from sklearn.metrics import d2_tweedie_score

from maxbandit_sklearn._fitting.output import last_step


class OwnScore:
    """A scorer that applies the `score` of `estimator` to another model's predictions."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = clone(last_step(estimator))

    def __call__(self, model: Any, X: Any, y: Any, **params: Any) -> Any:
        if (power := _tweedie_power(self._estimator)) is not None:
            return d2_tweedie_score(y, model.predict(X), power=power, **params)
        # A `score` that wants more than predictions, as that of a wrapper, gets the usual metric.
        with suppress(Exception):
            stand_in = object.__new__(type(self._estimator))
            vars(stand_in).update(vars(self._estimator))
            for name in ("predict", "predict_proba", "classes_"):
                if hasattr(model, name):
                    vars(stand_in)[name] = getattr(model, name)
            return stand_in.score(X, y, **params)
        return model.score(X, y, **params)


def _tweedie_power(estimator: Any) -> float | None:
    """The Tweedie power of a model that scores by deviance and not through `predict`, or None."""
    if type(estimator).score is not TweedieRegressor.score:
        return None
    fixed = {PoissonRegressor: 1, GammaRegressor: 2}
    found = (power for kind, power in fixed.items() if isinstance(estimator, kind))
    return float(next(found, getattr(estimator, "power", 0)))
