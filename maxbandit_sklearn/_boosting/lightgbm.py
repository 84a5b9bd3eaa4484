"""Stops LightGBM's fits."""

import warnings
from typing import Any

import numpy as np

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched
from maxbandit_sklearn._spaces.aliases import lightgbm_kind

_PATIENCES = ("early_stopping_round", "early_stopping_rounds", "early_stopping", "n_iter_no_change")
_METRICS = ("metric", "metrics", "metric_types")


class LightGBM(Booster):
    def can_stop(self, params: dict[str, Any]) -> bool:
        metrics = {str(each) for name in _METRICS for each in np.ravel(params.get(name) or [])}
        has_metric = not metrics & {"None", "na", "null", "custom"}
        return has_metric and lightgbm_kind(params) not in ("dart", "rf", "random_forest")

    def without_own_stopping(self, params: dict[str, Any]) -> dict[str, Any]:
        return {name: 0 for name in _PATIENCES if params.get(name)}

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> int:
        from lightgbm.callback import EarlyStopException

        def after_round(state: Any) -> None:
            results = state.evaluation_result_list
            value, is_score = results[0][2:4]
            is_last = state.iteration + 1 == state.end_iteration
            if not stopper.goes_on(-value if is_score else value) or is_last:
                raise EarlyStopException(stopper.best - 1, results)

        added: dict[str, Any] = {"eval_set": [(watched.X, watched.y)]}
        if watched.weights is not None:
            added["eval_sample_weight"] = [watched.weights]
        added["callbacks"] = [*(params.get("callbacks") or ()), after_round]
        # LightGBM 4.7 would rather have eval_X and eval_y, but does not encode the labels in those.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The argument 'eval_set' is deprecated")
            model.fit(X, y, **params | added)
        return stopper.best
