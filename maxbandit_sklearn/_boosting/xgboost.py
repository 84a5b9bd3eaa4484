"""Stops XGBoost's fits."""

from typing import Any

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched

_SCORES = ("auc", "aucpr", "map", "ndcg", "pre")  # The metrics of which more is better.


class XGBoost(Booster):
    def can_stop(self, params: dict[str, Any]) -> bool:
        metric = params.get("eval_metric")
        # Nothing says whether more or less of a function's value is better.
        has_function = any(map(callable, metric if isinstance(metric, list | tuple) else [metric]))
        return params.get("booster") in (None, "gbtree") and not has_function

    def without_own_stopping(self, params: dict[str, Any]) -> dict[str, Any]:
        return {"early_stopping_rounds": None} if params.get("early_stopping_rounds") else {}

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> int:
        from xgboost.callback import TrainingCallback

        class AfterRound(TrainingCallback):  # type: ignore[misc]
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                # XGBoost's own early stopping goes by the last metric too.
                *_, (metric, values) = evals_log["validation_0"].items()
                is_score = metric.partition("@")[0] in _SCORES
                return not stopper.goes_on(-values[-1] if is_score else values[-1])

        added = {"eval_set": [(watched.X, watched.y)], "verbose": params.get("verbose", False)}
        if watched.weights is not None:
            added["sample_weight_eval_set"] = [watched.weights]
        own = model.callbacks
        model.set_params(callbacks=[*(own or ()), AfterRound()]).fit(X, y, **params | added)
        model.callbacks = own
        model.get_booster().best_iteration = stopper.best - 1
        return stopper.best
