"""Stops CatBoost's fits. It knows its metrics' directions, so it keeps its own patience."""

from types import SimpleNamespace
from typing import Any

from maxbandit_sklearn._boosting.booster import PATIENCE, Booster, Stopper, Watched


class CatBoost(Booster):
    rounds = "iterations"

    def without_own_stopping(self, params: dict[str, Any]) -> dict[str, Any]:
        return {"use_best_model": False} if params.get("use_best_model") else {}

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> int:
        def after_iteration(info: Any) -> bool:
            # Any metric shows whether the fit was cut short, whatever its direction.
            stopper.goes_on(next(iter(info.metrics["validation"].values()))[-1])
            return stopper.allows(info.iteration)

        own = model.get_params()
        added: dict[str, Any] = {"eval_set": (watched.X, watched.y), "use_best_model": True}
        if not own.keys() & {"early_stopping_rounds", "od_type", "od_wait", "od_pval"}:
            added["early_stopping_rounds"] = 2 * PATIENCE
        if own.get("task_type") != "GPU":  # A GPU takes no callbacks.
            limits = SimpleNamespace(after_iteration=after_iteration)
            added["callbacks"] = [*(params.get("callbacks") or ()), limits]
        return int(model.fit(X, y, **params | added).tree_count_)
