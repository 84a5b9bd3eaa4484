"""Wide spaces for well-known estimators."""

from typing import Any

import numpy as np
from scipy.stats import loguniform, uniform

from maxbandit_sklearn._spaces.aliases import spelled
from maxbandit_sklearn._spaces.classes import innermost, look_up
from maxbandit_sklearn._spaces.effects import ignored_by


def _counts(low: int, high: int) -> list[int]:
    """Integers from `low` to `high`, four to each doubling. SciPy has none on a log scale."""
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
    "subsample": _between(0.5, 1),
    "subsample_freq": [1],
    "reg_lambda": loguniform(1e-3, 30),
    "extra_trees": [False, True],
}
_MARGIN = {"C": loguniform(0.03, 1000)}
_GAMMA = {"gamma": loguniform(1e-4, 3)}
_MIXED = {"l1_ratio": _between(0.05, 1)}

# The ready spaces, by package and class names.
_SPACES: dict[tuple[str, str], dict[str, Any]] = {
    ("sklearn", "LogisticRegression"): {"C": loguniform(1e-3, 1e4), "alpha": loguniform(1e-4, 1e3)},
    ("sklearn", "Ridge RidgeClassifier"): {"alpha": loguniform(1e-4, 1e4)},
    ("sklearn", "Lasso"): {"alpha": loguniform(1e-5, 1e3)},
    ("sklearn", "ElasticNet"): {"alpha": loguniform(1e-5, 1e3)} | _MIXED,
    ("sklearn", "LinearRegression"): {},
    ("sklearn", "PoissonRegressor GammaRegressor TweedieRegressor"): {
        "alpha": loguniform(1e-6, 100)
    },
    ("sklearn", "QuantileRegressor"): {"alpha": loguniform(1e-6, 1)},
    ("sklearn", "HuberRegressor"): {"alpha": loguniform(1e-4, 1e3), "epsilon": loguniform(1.05, 5)},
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
        "solver": ["eigen"],
        "shrinkage": loguniform(1e-5, 1),
    },
    ("sklearn", "QuadraticDiscriminantAnalysis"): {
        "reg_param": loguniform(1e-3, 1),
        "solver": ["eigen"],
        "shrinkage": loguniform(1e-3, 1),
    },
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
    ("xgboost", "XGBRFClassifier XGBRFRegressor"): {
        "n_estimators": _counts(32, 512),
        "max_depth": _counts(4, 24),
        "min_child_weight": loguniform(0.1, 10),
        "colsample_bynode": _between(0.2, 1),
        "subsample": _between(0.5, 0.9),
    },
    ("catboost", "CatBoostClassifier CatBoostRegressor"): _RATE
    | {
        "iterations": _counts(64, 2048),
        "depth": _counts(3, 9),
        "l2_leaf_reg": loguniform(0.3, 30),
        "random_strength": loguniform(0.1, 10),
    },
}
# These take parameters that their `get_params` does not list.
_TAKES_ANY = {("lightgbm", "LGBMModel"): True, ("catboost", "CatBoost"): True}
_BY_CLASS = {
    (package, name): space for (package, names), space in _SPACES.items() for name in names.split()
}


def ready_space(estimator: Any) -> dict[str, Any]:
    """A wide space for an estimator, or for the model within a pipeline or a wrapper.

    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> list(ready_space(make_pipeline(StandardScaler(), Ridge())))
    ['ridge__alpha']

    It is a new dict of lists and SciPy distributions, which `RandomizedSearchCV` takes too. The
    spaces of linear models, SVMs and networks suit scaled columns. It leaves out what the
    estimator's solver would ignore, and uses any alias under which a parameter is set.

    Args:
        estimator: An instance of one of the classes that the manual lists, or of a subclass.
    """
    prefix, model = innermost(estimator)
    if isinstance(model, type):
        raise TypeError(f"Give an estimator, such as {model.__name__}(), and not its class.")
    space = look_up(_SPACES, model)
    own = model.get_params(deep=False) if hasattr(model, "get_params") else {}
    taken = {k: v for k, v in (space or {}).items() if k in own or look_up(_TAKES_ANY, model)}
    if space is None or (space and not taken):  # The latter is a subclass that tunes itself.
        raise ValueError(
            f"There is no ready space for {type(model).__name__}. Write one as a dict, or use one "
            f"of {', '.join(sorted(name for _, name in _BY_CLASS))}."
        )
    ignored = ignored_by(model)
    return {
        prefix + spelled(model, name): list(values) if isinstance(values, list) else values
        for name, values in taken.items()
        if name not in ignored
    }
