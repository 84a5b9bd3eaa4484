"""Which dimensions of a ready space have no effect under an estimator's other settings."""

import math
from collections.abc import Callable
from typing import Any

from maxbandit_sklearn._spaces.aliases import lightgbm_kind
from maxbandit_sklearn._spaces.classes import look_up

Params = dict[str, Any]


def _logistic(params: Params) -> str:
    if (
        params.get("penalty", "l2") is None
        or params.get("C") == math.inf
        or params.get("alpha") == 0
    ):
        return "C alpha"
    # From scikit-learn 1.10 on, alpha replaces C, and only one of them may be set.
    return "alpha" if isinstance(params.get("C"), int | float) else "C"


def _kernel(params: Params) -> str:
    return "" if params.get("kernel") in ("rbf", "poly", "sigmoid") else "gamma"


def _linear_discriminant(params: Params) -> str:
    if params.get("covariance_estimator") is not None:
        return "solver shrinkage"
    return "" if params.get("solver") == "svd" else "solver"


def _quadratic_discriminant(params: Params) -> str:
    """The names of the dimensions that have no effect on this QDA.

    Only shrinkage fits a class with fewer rows than columns. scikit-learn 1.8 added it.
    """
    if "shrinkage" not in params:
        return "solver"
    return "reg_param " + _linear_discriminant(params)


def _lightgbm(params: Params) -> str:
    kind = lightgbm_kind(params)
    if "goss" in (kind, params.get("data_sample_strategy")):
        return "subsample subsample_freq"
    return "learning_rate" if kind in ("rf", "random_forest") else ""


def _xgboost(params: Params) -> str:
    is_linear = params.get("booster") == "gblinear"
    return "max_depth min_child_weight colsample_bytree subsample" if is_linear else ""


_IGNORED: dict[tuple[str, str], Callable[[Params], str]] = {
    ("sklearn", "LogisticRegression"): _logistic,
    ("sklearn", "SVC SVR"): _kernel,
    ("sklearn", "LinearDiscriminantAnalysis"): _linear_discriminant,
    ("sklearn", "QuadraticDiscriminantAnalysis"): _quadratic_discriminant,
    ("sklearn", "MLPClassifier MLPRegressor"): lambda params: (
        "learning_rate_init" if params.get("solver") == "lbfgs" else ""
    ),
    ("lightgbm", "LGBMModel"): _lightgbm,
    ("xgboost", "XGBModel"): _xgboost,
}


def ignored_by(estimator: Any) -> list[str]:
    rule = look_up(_IGNORED, estimator)
    return rule(estimator.get_params(deep=False)).split() if rule else []
