import subprocess
import sys

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegressionCV, Ridge
from sklearn.model_selection import RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import all_estimators

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector, ready_space
from maxbandit_sklearn._spaces.ready import _BY_CLASS

X = np.random.default_rng(0).uniform(size=(140, 4))
Y = (X[:, 0] > 0.5).astype(int)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("package", "name"), _BY_CLASS)
def test_both_ends_of_every_space_can_be_fitted(package, name):
    classes = dict(all_estimators()) if package == "sklearn" else vars(pytest.importorskip(package))
    space = ready_space(classes[name]())
    assert space.keys() == _BY_CLASS[package, name].keys()
    for end in (0, -1):
        params = {k: v[end] if type(v) is list else v.support()[end] for k, v in space.items()}
        params |= {count: 3 for count in ("n_estimators", "max_iter") if count in params}
        assert np.isfinite(classes[name]().set_params(**params).fit(X, Y).score(X, Y))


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
    code = "import sys, maxbandit_sklearn; assert not {'lightgbm', 'xgboost'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
