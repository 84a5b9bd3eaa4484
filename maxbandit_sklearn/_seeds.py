"""Finds an estimator's seeds."""

from collections.abc import Callable
from typing import Any

from sklearn import dummy, linear_model, svm

# Estimators that have a random_state, and the settings under which their documentation uses it.
_USES_SEED: dict[tuple[type, ...], Callable[[Any], bool]] = {
    (svm.SVC, svm.NuSVC): lambda model: getattr(model, "probability", False) is True,
    (linear_model.LogisticRegression,): lambda model: model.solver in ("sag", "saga", "liblinear"),
    (linear_model.Ridge, linear_model.RidgeClassifier): lambda model: (
        model.solver in ("sag", "saga")
    ),
    (linear_model.Lasso, linear_model.ElasticNet): lambda model: model.selection == "random",
    (dummy.DummyClassifier,): lambda model: model.strategy in ("stratified", "uniform"),
}


def find_seeds(estimator: Any) -> dict[str, bool]:
    """Each `random_state` parameter, nested ones too, and whether it can change the fit."""
    params = estimator.get_params()
    seeds = {}
    for key in sorted(params):
        path, _, name = key.rpartition("__")
        if name == "random_state":
            owner = params.get(path) if path else estimator
            rules = (uses for kinds, uses in _USES_SEED.items() if type(owner) in kinds)
            seeds[key] = all(uses(owner) for uses in rules)
    return seeds
