"""The model families, and the spaces that every search but FLAML gets."""

from typing import Any

from lightgbm import LGBMClassifier, LGBMRegressor
from model_zoo import as_scipy
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn import ensemble, linear_model, neighbors
from sklearn.pipeline import Pipeline

_BOOSTER = {
    "n_estimators": Int(10, 500, log=True),
    "num_leaves": Int(4, 128, log=True),
    "learning_rate": Float(0.01, 0.5, log=True),
    "min_child_samples": Int(2, 128, log=True),
    "colsample_bytree": Float(0.2, 1),
    "reg_lambda": Float(1e-3, 100, log=True),
}
_FOREST = {
    "n_estimators": Int(10, 300, log=True),
    "max_features": Float(0.05, 1, log=True),
    "min_samples_leaf": Int(1, 32, log=True),
}
_NEIGHBORS = {"n_neighbors": Int(1, 100, log=True), "weights": Choice(["uniform", "distance"])}
_LINEAR = Float(1e-3, 1e3, log=True)


def families(classifies: bool, seed: int) -> dict[str, tuple[Any, dict[str, Any]]]:
    quiet = {"n_jobs": 1, "verbose": -1, "random_state": seed}
    if classifies:
        return {
            "lightgbm": (LGBMClassifier(**quiet), _BOOSTER),
            "forest": (ensemble.RandomForestClassifier(random_state=seed), _FOREST),
            "extra": (ensemble.ExtraTreesClassifier(random_state=seed), _FOREST),
            "neighbors": (neighbors.KNeighborsClassifier(), _NEIGHBORS),
            "linear": (linear_model.LogisticRegression(), {"C": _LINEAR}),
        }
    return {
        "lightgbm": (LGBMRegressor(**quiet), _BOOSTER),
        "forest": (ensemble.RandomForestRegressor(random_state=seed), _FOREST),
        "extra": (ensemble.ExtraTreesRegressor(random_state=seed), _FOREST),
        "neighbors": (neighbors.KNeighborsRegressor(), _NEIGHBORS),
        "linear": (linear_model.Ridge(), {"alpha": _LINEAR}),
    }


def search_arguments(classifies: bool, seed: int) -> tuple[Pipeline, list[dict[str, Any]]]:
    """The estimator and the spaces, in the terms of RandomizedSearchCV."""
    spaces = [
        {"model": [model]} | {f"model__{name}": as_scipy(kind) for name, kind in space.items()}
        for model, space in families(classifies, seed).values()
    ]
    return Pipeline([("model", spaces[0]["model"][0])]), spaces
