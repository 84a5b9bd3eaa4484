"""The settings that an arm under "auto" starts from. `benchmarks/first_settings.py` chose them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from maxbandit_sklearn._spaces.aliases import spelled
from maxbandit_sklearn._spaces.classes import innermost, look_up

Params = dict[str, Any]


class Boosting(NamedTuple):
    """A booster's setting in terms that hold for any library and any number of rows."""

    rate: float  # The learning rate, as a multiple of the usual one for so many rows.
    leaves: float  # The number of leaves, as a multiple of the usual one.
    columns: float  # The share of the columns for each tree.
    rows: float  # The share of the rows for each tree.
    least_leaf: int  # The fewest rows in a leaf.
    penalty: float  # The L2 penalty on the leaves' values.
    is_random: bool = False  # Whether splits are drawn as in extra trees.

    def learning_rate(self, rows: int) -> float:
        """The learning rate for so many rows.

        More rows bear larger steps, and have less time for small ones.
        """
        usual = min(max(0.04 * (rows / 5000) ** 0.4, 0.03), 0.2)
        return float(f"{min(max(self.rate * usual, 0.02), 0.4):.2g}")

    def leaf_count(self, rows: int) -> int:
        return min(max(round(self.leaves * min(max(math.sqrt(rows) / 3, 16), 128)), 4), 256)

    def depth(self, rows: int) -> int:
        """The depth that gives about `leaf_count` leaves, given that few trees are balanced."""
        return round(math.log2(self.leaf_count(rows)) + 0.5)


_BOOSTING = [
    Boosting(1, 1, 0.6, 0.8, 20, 0.001),
    Boosting(1, 0.3, 0.6, 0.8, 3, 0.001),
    Boosting(1, 2.5, 0.6, 1, 20, 0.001, is_random=True),
    Boosting(1, 0.15, 0.2, 1, 3, 10),
    Boosting(1, 0.6, 0.35, 0.6, 20, 0.001),
    Boosting(0.6, 0.15, 0.6, 0.8, 50, 1),
]
# These are the share of the columns for each split, and the fewest rows in a leaf.
_FOREST = [(0.33, 3), (0.33, 10)]
_EXTRA_TREES = [(0.7, 3), (0.7, 10)]


def lightgbm_params(setting: Boosting, rows: int) -> Params:
    return {
        "learning_rate": setting.learning_rate(rows),
        "num_leaves": setting.leaf_count(rows),
        "colsample_bytree": setting.columns,
        "subsample": setting.rows,
        "subsample_freq": 1,
        "min_child_samples": setting.least_leaf,
        "reg_lambda": setting.penalty,
        "extra_trees": setting.is_random,
        "max_delta_step": 5.0,
    }


def _xgboost_params(setting: Boosting, rows: int) -> Params:
    return {
        "learning_rate": setting.learning_rate(rows),
        "max_depth": setting.depth(rows),
        "colsample_bytree": setting.columns,
        "subsample": setting.rows,
        "min_child_weight": setting.least_leaf / 10,  # A row's weight in a classifier is small.
        "reg_lambda": setting.penalty,
    }


def _histogram_params(setting: Boosting, rows: int) -> Params:
    return {
        "learning_rate": setting.learning_rate(rows),
        "max_leaf_nodes": setting.leaf_count(rows),
        "max_features": float(setting.columns),
        "min_samples_leaf": setting.least_leaf,
        "l2_regularization": setting.penalty,
    }


def _catboost_params(setting: Boosting, rows: int) -> Params:
    """The setting for CatBoost, with larger steps: its symmetric trees learn less per round."""
    faster = setting._replace(rate=2 * setting.rate)
    return {"learning_rate": faster.learning_rate(rows), "depth": min(setting.depth(rows), 8)}


_BOOSTERS: dict[tuple[str, str], Callable[[Boosting, int], Params]] = {
    ("lightgbm", "LGBMModel"): lightgbm_params,
    ("xgboost", "XGBModel"): _xgboost_params,
    ("catboost", "CatBoost"): _catboost_params,
    ("sklearn", "BaseHistGradientBoosting"): _histogram_params,
}
_FORESTS = {
    ("sklearn", "RandomForestClassifier RandomForestRegressor"): _FOREST,
    ("sklearn", "ExtraTreesClassifier ExtraTreesRegressor"): _EXTRA_TREES,
}


def portfolio(estimator: Any, rows: int, stops: bool) -> list[Params]:
    """The settings for so many rows, the best first. A booster's are for fits that stop early."""
    prefix, model = innermost(estimator)
    settings = [
        {
            "n_estimators": 64,
            "max_features": share,
            "min_samples_leaf": leaf,
            "criterion": "entropy",
        }
        for share, leaf in look_up(_FORESTS, model) or ()
    ]
    if stops and (params_of := look_up(_BOOSTERS, model)):
        settings = [params_of(each, rows) for each in _BOOSTING]
    return [{prefix + spelled(model, k): v for k, v in each.items()} for each in settings]
