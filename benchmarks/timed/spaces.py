"""The model families, and their ready spaces, which every search but FLAML gets."""

from typing import Any

from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble, linear_model, neighbors
from sklearn.pipeline import Pipeline, make_pipeline
from skrub import TableVectorizer, ToCategorical, tabular_pipeline

from maxbandit_sklearn import ready_space


def families(classifies: bool, seed: int) -> dict[str, Any]:
    quiet = {"n_jobs": 1, "verbose": -1, "random_state": seed}
    if classifies:
        return {
            "lightgbm": LGBMClassifier(**quiet),
            "forest": ensemble.RandomForestClassifier(random_state=seed),
            "extra": ensemble.ExtraTreesClassifier(random_state=seed),
            "neighbors": neighbors.KNeighborsClassifier(),
            "linear": linear_model.LogisticRegression(),
        }
    return {
        "lightgbm": LGBMRegressor(**quiet),
        "forest": ensemble.RandomForestRegressor(random_state=seed),
        "extra": ensemble.ExtraTreesRegressor(random_state=seed),
        "neighbors": neighbors.KNeighborsRegressor(),
        "linear": linear_model.Ridge(),
    }


def raw_families(classifies: bool, seed: int) -> dict[str, Any]:
    """The same behind skrub's preparation, as the manual has it."""
    named = families(classifies, seed)
    native = TableVectorizer(low_cardinality=ToCategorical(), high_cardinality=ToCategorical())
    booster = make_pipeline(native, named.pop("lightgbm"))
    return {"lightgbm": booster} | {name: tabular_pipeline(one) for name, one in named.items()}


def search_arguments(classifies: bool, seed: int) -> tuple[Pipeline, list[dict[str, Any]]]:
    """The estimator and the spaces, in the terms of RandomizedSearchCV."""
    pipelines = [Pipeline([("model", model)]) for model in families(classifies, seed).values()]
    return pipelines[0], [{"model": [each[-1]]} | ready_space(each) for each in pipelines]
