"""Stops LightGBM's fits."""

import inspect
import warnings
from typing import Any

import numpy as np
from sklearn.utils.class_weight import compute_sample_weight

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched, is_among
from maxbandit_sklearn._spaces.aliases import spelled

_PATIENCES = ("early_stopping_round", "early_stopping_rounds", "early_stopping", "n_iter_no_change")
# The objectives whose default metric is their own loss. Each is also the name of that metric.
_OBJECTIVES = """regression regression_l2 l2 mse mean_squared_error rmse regression_l1 l1 mae
    mean_absolute_error huber fair poisson quantile mape gamma tweedie binary multiclass softmax
    cross_entropy xentropy"""
_METRICS = f"{_OBJECTIVES} binary_logloss binary_error multi_logloss multi_error auc auc_mu"
# These change the loss in ways that no metric follows.
_OTHER_LOSSES = ("reg_sqrt", "pos_bagging_fraction", "neg_bagging_fraction")


class LightGBM(Booster):
    offsets, harmless = "init_score", "feature_name categorical_feature callbacks"

    def can_stop(self, model: Any, params: dict[str, Any]) -> bool:
        def value(name: str) -> Any:
            return params.get(spelled(model, name))

        if any(map(value, _OTHER_LOSSES)) or not is_among(value("boosting_type"), "gbdt gbrt goss"):
            return False
        has_loss = callable(params.get("objective")) or is_among(value("objective"), _OBJECTIVES)
        return has_loss and is_among(value("metric"), _METRICS)

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> dict[str, Any]:
        from lightgbm.callback import EarlyStopException

        def after_round(state: Any) -> None:
            results = state.evaluation_result_list
            if not stopper.goes_on(results[-1][2]) or state.iteration + 1 == state.end_iteration:
                raise EarlyStopException(stopper.best - 1, results)

        if any(getattr(each, "before_iteration", False) for each in params.get("callbacks") or ()):
            raise NotImplementedError("A schedule of parameters fixes the number of rounds.")
        own = model.get_params(deep=False)
        if own.get("class_weight") is not None:
            watched = watched.weighted_like(y, compute_sample_weight(own["class_weight"], y))
        is_unbalanced = str(own.get(spelled(model, "is_unbalance"))).lower() in ("true", "+")
        if is_unbalanced and len(np.unique(y)) == 2:
            watched = watched.weighted_like(y, compute_sample_weight("balanced", y))
        watched = watched.with_positive_weight(y, own.get("scale_pos_weight"))
        learned = {name: 0 for name in _PATIENCES if own.get(name)}
        model.set_params(**learned, **{spelled(model, "metric"): None})
        rows = np.asarray(watched.X, float) if isinstance(watched.X, list | tuple) else watched.X
        added = {
            "eval_set": [(rows, np.ravel(watched.y))],
            "eval_metric": _Integral(model.objective) if callable(model.objective) else None,
            "eval_sample_weight": [watched.weights],
            "eval_init_score": [watched.offsets],
            "callbacks": [*(params.get("callbacks") or ()), after_round],
        }
        # LightGBM 4.7 would rather have eval_X and eval_y, but does not encode the labels in those.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The argument 'eval_set' is deprecated")
            model.fit(X, y, **params | added)
        return learned


class _Integral:
    """The loss of an objective that gives only gradients, summed along the rounds' predictions."""

    def __init__(self, objective: Any) -> None:
        self._objective, self._loss = objective, 0.0
        self._last: tuple[Any, Any] | None = None

    def __call__(self, y: Any, raw: Any, weights: Any) -> tuple[str, float, bool]:
        count = len(inspect.signature(self._objective).parameters)  # LightGBM calls it so too.
        gradient = self._objective(*(y, raw, weights, None)[:count])[0]
        if self._last:
            self._loss += np.sum((raw - self._last[0]) * (gradient + self._last[1])) / 2
        self._last = raw.copy(), gradient
        return "objective", self._loss, False
