import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, Ridge
from sklearn.model_selection import RandomizedSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import all_estimators

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector, ready_space
from maxbandit_sklearn._spaces.ready import _BY_CLASS

X = np.random.default_rng(0).uniform(size=(400, 4))
Y = (X[:, 0] > 0.5).astype(int)


QUIET = {
    "lightgbm": {"verbose": -1, "n_jobs": 1},
    "xgboost": {"n_jobs": 1},
    "catboost": {"verbose": False, "allow_writing_files": False, "thread_count": 1},
}
OTHER_SETTINGS = [
    ("sklearn", "LogisticRegression", {"C": np.inf}),
    ("sklearn", "SVC", {"kernel": "linear"}),
    ("sklearn", "MLPRegressor", {"solver": "lbfgs"}),
    ("sklearn", "LinearDiscriminantAnalysis", {"solver": "lsqr"}),
    ("xgboost", "XGBRegressor", {"booster": "gblinear"}),
    ("xgboost", "XGBRegressor", {"eta": 0.1, "lambda": 2}),
    ("lightgbm", "LGBMRegressor", {"boosting_type": "rf"}),
    ("lightgbm", "LGBMRegressor", {"data_sample_strategy": "goss"}),
    ("lightgbm", "LGBMRegressor", {"num_iterations": 5, "feature_fraction": 1, "min_data": 9}),
    ("catboost", "CatBoostRegressor", {"n_estimators": 5, "max_depth": 2}),
]


def made(package, name, **params):
    classes = dict(all_estimators()) if package == "sklearn" else vars(pytest.importorskip(package))
    model = classes[name](**QUIET.get(package, {}), **params)
    return model.set_params(**dict.fromkeys(model.get_params().keys() & {"random_state"}, 0))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("package", "name", "params"), [(*key, {}) for key in _BY_CLASS] + OTHER_SETTINGS
)
def test_both_ends_of_every_dimension_can_be_fitted_and_differ(package, name, params):
    model = made(package, name, **params)
    noisy = 1 + X @ [3, 2, 1, 0] + np.random.default_rng(1).exponential(size=len(X))
    y = noisy > np.median(noisy) if is_classifier(model) else noisy
    space = ready_space(model)
    ends = {
        k: (v[0], v[-1]) if type(v) is list else v.ppf([1e-6, 1 - 1e-6]) for k, v in space.items()
    }
    middle = {k: v[len(v) // 3] if type(v) is list else v.median() for k, v in space.items()}
    for rounds in space.keys() & {"n_estimators", "max_iter", "iterations", "num_iterations"}:
        ends[rounds], middle[rounds] = (2, 4), 4
    if "max_features" in space:  # Among one column, a criterion has no choice to make.
        middle["max_features"] = ends["max_features"][1]

    def output(key, value):
        fitted = clone(model).set_params(**middle | {key: value}).fit(X, y)
        methods = ("predict_proba", "decision_function", "predict")
        return next(getattr(fitted, each) for each in methods if hasattr(fitted, each))(X)

    for key, (low, high) in ends.items():
        outputs = output(key, low), output(key, high)
        assert np.isfinite(outputs).all()
        assert low == high or not np.array_equal(*outputs), key


def test_xgboosts_forest_is_not_tuned_as_a_booster():
    assert "learning_rate" not in ready_space(made("xgboost", "XGBRFRegressor"))


def test_discriminant_analyses_keep_what_they_can_do():
    search = ThresholdAscentSearchCV(made("sklearn", "LinearDiscriminantAnalysis"), "auto")
    assert search.fit(X, Y).transform(X).shape == (len(X), 1)
    model = made("sklearn", "QuadraticDiscriminantAnalysis")
    if "shrinkage" in model.get_params():  # Older versions cannot fit so rare a class.
        space, rare = ready_space(model), np.arange(len(X)) % 25 == 0
        ThresholdAscentSearchCV(model, space, cv=2, error_score="raise").fit(10 * X, rare)


@pytest.mark.filterwarnings("error::FutureWarning", "error::UserWarning")
def test_logistic_regression_is_tuned_without_a_deprecated_parameter():
    search = ThresholdAscentSearchCV(made("sklearn", "LogisticRegression"), "auto", n_iter=3)
    assert len(search.fit(X, Y).best_params_) == 1


@pytest.mark.parametrize(
    "wrapper", [CalibratedClassifierCV, MultiOutputClassifier, OneVsRestClassifier]
)
def test_a_wrapper_has_the_space_of_what_it_wraps(wrapper):
    y = np.c_[Y, 1 - Y] if wrapper is MultiOutputClassifier else Y
    search = ThresholdAscentSearchCV(wrapper(SVC(kernel="linear")), "auto", n_iter=2, cv=2)
    assert list(search.fit(X, y).best_params_) == ["estimator__C"]


def test_the_boldest_lightgbm_does_not_diverge_on_many_classes():
    model = pytest.importorskip("lightgbm").LGBMClassifier(n_jobs=1, verbose=-1)
    space = ready_space(model)
    params = {k: v[0] if type(v) is list else v.support()[0] for k, v in space.items()}
    params |= {"learning_rate": space["learning_rate"].support()[1], "colsample_bytree": 1}
    data, y = make_blobs(1500, 4, centers=26, cluster_std=2, random_state=0)
    assert model.set_params(**params).fit(data, y).score(data, y) > 0.8


def test_a_pipeline_has_its_last_steps_space_which_the_random_search_takes():
    model = make_pipeline(StandardScaler(), make_pipeline(SVC()))
    search = RandomizedSearchCV(model, ready_space(model), n_iter=2, error_score="raise")
    assert sorted(search.fit(X, Y).best_params_) == ["pipeline__svc__C", "pipeline__svc__gamma"]


def test_auto_stands_for_the_ready_space():
    selector = ThresholdAscentSelector([("ridge", Ridge(), "auto")], n_iter=4).fit(X, Y)
    assert len(set(selector.cv_results_["param_alpha"])) == 4
    search = ThresholdAscentSearchCV(TransformedTargetRegressor(Ridge()), "auto", n_iter=2)
    assert list(search.fit(X, Y).best_params_) == ["regressor__alpha"]
    with pytest.raises(ValueError, match="a dict or \"auto\", not 'Auto'"):
        ThresholdAscentSelector([("ridge", Ridge(), "Auto")]).fit(X, Y)


def test_a_subclass_has_its_parents_space_less_what_it_does_not_take():
    class Fixed(SVC):
        def __init__(self, C=1.0):
            super().__init__(C=C)

    assert list(ready_space(Fixed())) == list(ready_space(SVC(kernel="linear"))) == ["C"]


def test_editing_a_space_leaves_the_next_one_alone():
    model = dict(all_estimators())["KNeighborsClassifier"]()
    ready_space(model)["weights"].clear()
    assert ready_space(model)["weights"]


def test_an_unknown_class_gets_the_list_of_known_ones():
    with pytest.raises(ValueError, match=r"no ready space for KMeans.*LGBMClassifier.*Ridge"):
        ready_space(KMeans())
    with pytest.raises(ValueError, match="no ready space for LogisticRegressionCV"):
        ready_space(LogisticRegressionCV())
    with pytest.raises(TypeError, match=r"such as Ridge\(\)"):
        ready_space(Ridge)


def test_the_boosters_are_not_imported():
    code = "import sys, maxbandit_sklearn; assert not {*sys.modules} & " + str({*QUIET, "skrub"})
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_missing_label_is_named_before_any_fit():
    y = pd.Series(["a", "b"] * 10 + [pd.NA], dtype="string")
    with pytest.raises(ValueError, match="lacks a label in 1 of its rows"):
        ThresholdAscentSearchCV(LogisticRegression(), "auto").fit(np.zeros((21, 1)), y)
