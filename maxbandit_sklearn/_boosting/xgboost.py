"""Stops XGBoost's fits."""

from typing import Any

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched, is_among

# The objectives whose default metric is their own loss, but for reg:logistic.
_OBJECTIVES = """reg:squarederror reg:squaredlogerror reg:absoluteerror reg:pseudohubererror
    reg:quantileerror reg:gamma reg:tweedie count:poisson reg:logistic binary:logistic
    multi:softprob multi:softmax"""
_METRICS = """rmse rmsle mae mape mphe quantile gamma-deviance gamma-nloglik poisson-nloglik logloss
    error mlogloss merror auc aucpr"""


class XGBoost(Booster):
    offsets, harmless = "base_margin", "verbose feature_weights"

    def can_stop(self, model: Any, params: dict[str, Any]) -> bool:
        known = {"booster": "gbtree", "objective": _OBJECTIVES, "eval_metric": _METRICS}
        is_known = all(is_among(params.get(name), names) for name, names in known.items())
        return is_known and not params.get("disable_default_eval_metric")

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> dict[str, Any]:
        from xgboost.callback import TrainingCallback

        class AfterRound(TrainingCallback):  # type: ignore[misc]
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                [losses] = evals_log["validation_0"].values()
                return not stopper.goes_on(losses[-1])

        watched = watched.with_positive_weight(y, model.scale_pos_weight)
        added = {
            "eval_set": [(watched.X, watched.y)],
            "sample_weight_eval_set": [watched.weights],
            "base_margin_eval_set": [watched.offsets],
            "verbose": params.get("verbose", False),
        }
        learned = {"early_stopping_rounds": None} if model.early_stopping_rounds else {}
        own, metric = model.callbacks, "logloss" if model.objective == "reg:logistic" else None
        model.set_params(callbacks=[*(own or ()), AfterRound()], eval_metric=metric, **learned)
        model.fit(X, y, **params | added)
        model.callbacks = own
        model.get_booster().best_iteration = stopper.best - 1
        return learned
