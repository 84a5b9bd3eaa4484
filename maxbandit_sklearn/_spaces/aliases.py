"""The boosters' other names for the parameters that the searches read or set."""

from typing import Any

from maxbandit_sklearn._spaces.classes import look_up

_ALIASES = {
    ("lightgbm", "LGBMModel"): {
        "n_estimators": "num_iterations num_iteration n_iter num_tree num_trees num_round "
        "num_rounds nrounds num_boost_round max_iter",
        "boosting_type": "boosting boost",
        "learning_rate": "shrinkage_rate eta",
        "num_leaves": "num_leaf max_leaves max_leaf max_leaf_nodes",
        "min_child_samples": "min_data_in_leaf min_data_per_leaf min_data min_samples_leaf",
        "colsample_bytree": "feature_fraction sub_feature",
        "subsample": "bagging_fraction sub_row bagging",
        "subsample_freq": "bagging_freq",
        "reg_lambda": "lambda_l2 lambda l2_regularization",
        "extra_trees": "extra_tree",
        "objective": "objective_type app application loss",
        "metric": "metrics metric_types",
        "is_unbalance": "unbalance unbalanced_sets",
        "pos_bagging_fraction": "pos_sub_row pos_subsample pos_bagging",
        "neg_bagging_fraction": "neg_sub_row neg_subsample neg_bagging",
        "max_delta_step": "max_tree_output max_leaf_output",
    },
    ("xgboost", "XGBModel"): {"learning_rate": "eta", "reg_lambda": "lambda"},
    ("catboost", "CatBoost"): {
        "iterations": "n_estimators num_boost_round num_trees",
        "learning_rate": "eta",
        "depth": "max_depth",
        "l2_leaf_reg": "reg_lambda",
    },
}


def spelled(estimator: Any, name: str) -> str:
    """The alias under which the user has set this parameter, which would win, or else its name."""
    aliases = (look_up(_ALIASES, estimator) or {}).get(name, "").split()
    params = estimator.get_params(deep=False) if aliases else {}
    return next((alias for alias in aliases if params.get(alias) is not None), name)


def lightgbm_kind(params: dict[str, Any]) -> Any:
    """LightGBM's type of boosting under any of its aliases, such as "gbdt", "dart" or "rf"."""
    return params.get("boosting") or params.get("boost") or params.get("boosting_type")
