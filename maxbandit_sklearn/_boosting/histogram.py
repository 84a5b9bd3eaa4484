"""Stops scikit-learn's histogram booster. It has no callback for that, so it grows in stages."""

import math
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from maxbandit_sklearn._boosting.booster import Booster, Stopper, Watched
from maxbandit_sklearn._sklearn_private import class_weights, keep_rounds, losses_by_round

# The trees of the first stage, which no limit can cut. Each stage bins the rows again, so later
# ones double while time lasts.
_FIRST_STAGE = 16


class Histogram(Booster):
    rounds = "max_iter"

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> dict[str, Any]:
        most, began = model.max_iter, stopper.seconds_left()
        classes = len(np.unique(y)) if is_classifier(model) else 1
        rounds = math.ceil(_FIRST_STAGE / classes) if classes > 2 else _FIRST_STAGE
        learned = {"early_stopping": False} if model.early_stopping else {}
        model.set_params(warm_start=True, **learned)
        while rounds > stopper.done:
            model.set_params(max_iter=min(rounds, most)).fit(X, y, **params)
            if not stopper.done and getattr(model, "class_weight", None) is not None:
                watched = watched.weighted_like(y, class_weights(model, y))
            for loss in losses_by_round(model, *watched[:3], start=stopper.done):
                stopper.goes_on(loss)
                if not stopper.is_patient():
                    break
            left = stopper.seconds_left()
            if not stopper.is_patient() or left <= 0 or rounds >= most:
                break
            growth = min(1, left / (began - left)) if np.isfinite(left) and began > left else 1
            rounds = stopper.done + int(growth * stopper.done)
        keep_rounds(model, stopper.best)
        return learned
