"""Stops CatBoost's fits. It applies class weights to the watched rows by itself."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched
from maxbandit_sklearn._spaces.aliases import spelled

_KINDS = ("cat_features", "text_features", "embedding_features")
_NEVER = 10**9  # A patience that switches CatBoost's own early stopping off.


class CatBoost(Booster):
    rounds, offsets = "iterations", "baseline"
    harmless = f"{' '.join(_KINDS)} callbacks verbose silent logging_level log_cout log_cerr"

    def can_stop(self, model: Any, params: dict[str, Any]) -> bool:
        named = (params.get(name, "") for name in ("loss_function", "objective", "eval_metric"))
        # A GPU takes no callbacks.
        return all(isinstance(each, str) for each in named) and params.get("task_type") != "GPU"

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> dict[str, Any]:
        from catboost import Pool

        def after_iteration(info: Any) -> bool:
            return stopper.goes_on(next(iter(info.metrics["validation"].values()))[-1])

        own = model.get_params()
        if "eval_metric" in own:
            usual = "Logloss" if len(np.unique(y)) == 2 else "MultiClass"
            model.set_params(eval_metric=own.get("objective") or own.get("loss_function", usual))
        kinds = {kind: params.get(kind, own.get(kind)) for kind in _KINDS}
        rows = Pool(watched.X, watched.y, weight=watched.weights, baseline=watched.offsets, **kinds)
        ours = SimpleNamespace(after_iteration=after_iteration)
        added = {"eval_set": rows, "use_best_model": True, "early_stopping_rounds": _NEVER}
        model.fit(X, y, **params | added | {"callbacks": [*(params.get("callbacks") or ()), ours]})
        learned: dict[str, Any] = {"use_best_model": False} if own.get("use_best_model") else {}
        if spelled(model, "learning_rate") not in own:  # CatBoost derives it from the rounds.
            learned["learning_rate"] = model.learning_rate_
        return learned
