"""Wide spaces for well-known estimators."""

from typing import Any

import numpy as np
from scipy.stats import loguniform, uniform
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline


def _counts(low: int, high: int) -> list[int]:
    """Four to each doubling, since SciPy has no whole numbers on a log scale."""
    steps = round(4 * np.log2(high / low)) + 1
    return sorted({round(count) for count in np.geomspace(low, high, steps)})


def _between(low: float, high: float) -> Any:
    return uniform(low, high - low)


_LEAF = {"min_samples_leaf": _counts(1, 64)}
_FOREST = {
    "n_estimators": _counts(32, 512),
    "max_features": loguniform(0.1, 1),
    "min_samples_leaf": [1, 2, 3, 5, 10, 20],
}
_TREE = {"max_depth": _counts(2, 32), "max_features": _between(0.3, 1)} | _LEAF
_RATE = {"learning_rate": loguniform(0.02, 0.4)}
_LIGHTGBM = _RATE | {
    "n_estimators": _counts(48, 2048),
    "num_leaves": _counts(4, 256),
    "min_child_samples": _counts(3, 100),
    "colsample_bytree": _between(0.15, 1),
    "reg_lambda": loguniform(1e-3, 30),
    "extra_trees": [False, True],
}
_MARGIN = {"C": loguniform(0.03, 1000)}
_GAMMA = {"gamma": loguniform(1e-4, 3)}
_MIXED = {"l1_ratio": _between(0.05, 1)}

# By the package, and the classes' names.
_SPACES: dict[tuple[str, str], dict[str, Any]] = {
    ("sklearn", "LogisticRegression"): {"C": loguniform(1e-3, 1e4)},
    ("sklearn", "Ridge RidgeClassifier"): {"alpha": loguniform(1e-4, 1e4)},
    ("sklearn", "Lasso"): {"alpha": loguniform(1e-5, 1e3)},
    ("sklearn", "ElasticNet"): {"alpha": loguniform(1e-5, 1e3)} | _MIXED,
    ("sklearn", "LinearRegression"): {},
    ("sklearn", "SGDClassifier SGDRegressor"): {
        "alpha": loguniform(1e-7, 1),
        "penalty": ["l2", "l1", "elasticnet"],
        "average": [False, True],
    },
    ("sklearn", "LinearSVC LinearSVR"): {"C": loguniform(1e-3, 100)},
    ("sklearn", "SVC"): _MARGIN | _GAMMA,
    ("sklearn", "SVR"): _MARGIN | _GAMMA | {"epsilon": loguniform(1e-3, 1)},
    ("sklearn", "KNeighborsClassifier KNeighborsRegressor"): {
        "n_neighbors": _counts(1, 64),
        "weights": ["uniform", "distance"],
    },
    ("sklearn", "GaussianNB"): {"var_smoothing": loguniform(1e-11, 1)},
    ("sklearn", "BernoulliNB ComplementNB MultinomialNB"): {"alpha": loguniform(1e-3, 100)},
    ("sklearn", "LinearDiscriminantAnalysis"): {
        "solver": ["lsqr"],
        "shrinkage": loguniform(1e-5, 1),
    },
    ("sklearn", "QuadraticDiscriminantAnalysis"): {"reg_param": loguniform(1e-3, 1)},
    ("sklearn", "MLPClassifier MLPRegressor"): {
        "hidden_layer_sizes": [(32,), (100,), (256,), (64, 64), (128, 128)],
        "alpha": loguniform(1e-6, 10),
        "learning_rate_init": loguniform(3e-4, 0.03),
    },
    ("sklearn", "DecisionTreeClassifier DecisionTreeRegressor"): _TREE,
    ("sklearn", "RandomForestClassifier ExtraTreesClassifier"): _FOREST
    | {"criterion": ["entropy", "gini"]},
    ("sklearn", "RandomForestRegressor ExtraTreesRegressor"): _FOREST,
    ("sklearn", "AdaBoostClassifier AdaBoostRegressor"): {
        "n_estimators": _counts(16, 512),
        "learning_rate": loguniform(0.02, 2),
    },
    ("sklearn", "GradientBoostingClassifier GradientBoostingRegressor"): _RATE
    | _LEAF
    | {
        "n_estimators": _counts(32, 1024),
        "max_depth": _counts(1, 10),
        "max_features": _between(0.1, 1),
        "subsample": _between(0.5, 1),
    },
    ("sklearn", "HistGradientBoostingClassifier HistGradientBoostingRegressor"): _RATE
    | {
        "max_iter": _counts(32, 2048),
        "max_leaf_nodes": _counts(4, 128),
        "min_samples_leaf": _counts(2, 128),
        "max_features": _between(0.1, 1),
        "l2_regularization": loguniform(1e-3, 100),
    },
    # With many classes, unbounded steps can diverge, even in a refit whose folds did not.
    ("lightgbm", "LGBMClassifier"): _LIGHTGBM | {"max_delta_step": [5.0]},
    ("lightgbm", "LGBMRegressor"): _LIGHTGBM,
    ("xgboost", "XGBClassifier XGBRegressor"): _RATE
    | {
        "n_estimators": _counts(32, 2048),
        "max_depth": _counts(2, 12),
        "min_child_weight": loguniform(0.01, 30),
        "colsample_bytree": _between(0.2, 1),
        "subsample": _between(0.5, 1),
        "reg_lambda": loguniform(1e-3, 100),
    },
}
_BY_CLASS = {
    (package, name): space for (package, names), space in _SPACES.items() for name in names.split()
}


def ready_space(estimator: Any) -> dict[str, Any]:
    """A wide space for an estimator, or for a pipeline's last step.

    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> list(ready_space(make_pipeline(StandardScaler(), Ridge())))
    ['ridge__alpha']

    It is a new dict of lists and SciPy distributions, which `RandomizedSearchCV` takes too. The
    spaces of linear models, SVMs and networks suit scaled columns.
    """
    if isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        return {f"{step}__{name}": values for name, values in ready_space(last).items()}
    if isinstance(estimator, TransformedTargetRegressor) and estimator.regressor is not None:
        return {f"regressor__{k}": values for k, values in ready_space(estimator.regressor).items()}
    if isinstance(estimator, type):
        raise TypeError(f"Give an estimator, such as {estimator.__name__}(), and not its class.")
    own = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    for kind in type(estimator).__mro__:
        package = kind.__module__.partition(".")[0]
        if (space := _BY_CLASS.get((package, kind.__name__))) is not None:
            takes_any = package != "sklearn"
            fitting = {
                k: v for k, v in space.items() if (k in own or takes_any) and _applies(k, own)
            }
            if space and not fitting:  # A subclass that tunes itself.
                break
            return {k: list(v) if isinstance(v, list) else v for k, v in fitting.items()}
    raise ValueError(
        f"There is no ready space for {type(estimator).__name__}. Write one as a dict, or use one "
        f"of {', '.join(sorted(name for _, name in _BY_CLASS))}."
    )


def _applies(name: str, params: dict[str, Any]) -> bool:
    return name != "gamma" or params.get("kernel") in ("rbf", "poly", "sigmoid")
