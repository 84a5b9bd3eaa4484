"""Stops scikit-learn's histogram booster. It has no callback for that, so it grows in stages."""

from typing import Any

import numpy as np

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched
from maxbandit_sklearn._sklearn_private import keep_rounds, losses_by_round

# The rounds of the first stage. Each stage bins the rows again, so later ones double while time
# lasts.
_FIRST_STAGE = 16


class Histogram(Booster):
    rounds = "max_iter"

    def without_own_stopping(self, params: dict[str, Any]) -> dict[str, Any]:
        return {"early_stopping": False} if params["early_stopping"] else {}

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> int:
        most, rounds, began = model.max_iter, _FIRST_STAGE, stopper.seconds_left()
        was_warm, model.warm_start = model.warm_start, True
        while rounds > stopper.done:
            model.set_params(max_iter=min(rounds, most)).fit(X, y, **params)
            for loss in losses_by_round(model, *watched, start=stopper.done):
                stopper.goes_on(loss)
                if not stopper.is_patient():
                    break
            if not (stopper.is_patient() and stopper.allows(stopper.done)) or rounds >= most:
                break
            left = stopper.seconds_left()
            growth = min(1, left / (began - left)) if np.isfinite(left) and began > left else 1
            rounds = stopper.done + int(growth * stopper.done)
        keep_rounds(model, stopper.best)
        model.warm_start = was_warm
        return stopper.best
