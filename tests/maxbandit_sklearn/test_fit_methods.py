"""`fit_predict` and `fit_transform`."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.cluster import DBSCAN, KMeans
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.manifold import SpectralEmbedding
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from sklearn.svm import SVC

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

X, y = load_iris(return_X_y=True)
OPTIONS = {"n_iter": 2, "scoring": lambda *_: 0, "random_state": 0}


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
@pytest.mark.parametrize("cv", [None, 2])
@pytest.mark.parametrize(
    ("method", "model"),
    [
        ("fit_predict", make_pipeline(StandardScaler(), DBSCAN())),
        ("fit_predict", make_pipeline(StandardScaler(), LocalOutlierFactor())),
        ("fit_predict", GaussianMixture(3)),
        ("fit_predict", KMeans(3)),
        ("fit_transform", make_pipeline(StandardScaler(), SpectralEmbedding())),
        ("fit_transform", PCA(2)),
    ],
)
def test_it_returns_what_the_winner_returns(method, model, cv):
    selector = ThresholdAscentSelector([("only", model)], cv=cv, **OPTIONS)
    result = getattr(selector, method)(X)
    expected = getattr(clone(selector.best_estimator_), method)(X)
    np.testing.assert_allclose(result, expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_fit_transform_is_not_replaced_by_transform_where_the_two_differ():
    codes, target = X.round(), X[:, 0]
    selector = ThresholdAscentSelector([("encode", TargetEncoder("auto", "continuous"))], **OPTIONS)
    result = selector.fit_transform(codes, target)
    assert not np.allclose(result, selector.transform(codes))


def test_the_last_step_may_come_from_the_space():
    model = Pipeline([("scale", StandardScaler()), ("cluster", "passthrough")])
    search = ThresholdAscentSearchCV(model, {"cluster": [DBSCAN(0.8), DBSCAN()]}, **OPTIONS)
    expected = DBSCAN(0.8).fit_predict(StandardScaler().fit_transform(X))
    np.testing.assert_array_equal(search.fit_predict(X), expected)
    np.testing.assert_array_equal(search.labels_, expected)
    assert not hasattr(ThresholdAscentSearchCV(SVC(), {"C": [1]}), "fit_predict")


def test_a_winner_without_the_method_is_named_and_kept():
    options = OPTIONS | {"scoring": lambda model, X: isinstance(model, DBSCAN)}
    selector = ThresholdAscentSelector([("means", KMeans(2)), ("dense", DBSCAN())], **options)
    with pytest.raises(AttributeError, match=r"DBSCAN\(\), has no fit_transform"):
        selector.fit_transform(X)
    assert len(selector.labels_) == len(X)
