import pickle

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.ensemble import (
    RandomForestClassifier,
    RandomForestRegressor,
    VotingClassifier,
    VotingRegressor,
)
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, SGDClassifier
from sklearn.metrics import make_scorer
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector
from maxbandit_sklearn._blending.pool import Pool

from .models import clock
from .simulation import simulation

X = np.random.default_rng(0).normal(size=(300, 3))
Y = X.sum(axis=1)


class Half(RegressorMixin, BaseEstimator):
    """Predicts twice one column, so that an even blend of two is right."""

    def __init__(self, column=0, seconds=0, shift=0):
        self.column, self.seconds, self.shift = column, seconds, shift

    def fit(self, X, y):
        clock.now += self.seconds
        self.rows_ = len(X)
        return self

    def predict(self, X):
        return 2 * X[:, self.column] + self.shift


def blended(arms, y=X[:, 0] + X[:, 1], **options):
    options = {"ensemble": True, "random_state": 0} | options
    return ThresholdAscentSelector(arms, **options).fit(X, y)


def halves(**options):
    return [(f"half{column}", Half(column, **options)) for column in range(3)]


@pytest.mark.parametrize("options", [{}, {"racing": True}, {"n_jobs": 2}])
def test_it_predicts_with_the_members_that_add_to_the_winner(options):
    search, y = blended(halves(), **options), X[:, 0] + X[:, 1]
    assert type(search.ensemble_) is VotingRegressor
    assert search.score(X, y) > 0.95 > 0.3 > search.best_estimator_.score(X, y)
    weights = dict(
        zip(search.cv_results_["arm"], search.cv_results_["ensemble_weight"], strict=True)
    )
    assert weights == pytest.approx({"half0": 0.5, "half1": 0.5, "half2": 0}, abs=0.1)
    assert [member.rows_ for member in search.ensemble_.estimators_] == [len(X)] * 2
    assert search.best_estimator_ in search.ensemble_.estimators_
    assert pickle.loads(pickle.dumps(search)).predict(X) == pytest.approx(search.predict(X))
    assert clone(search.ensemble_).fit(X[:9], y[:9]).estimators_[0].rows_ == 9


def test_it_follows_the_scoring():
    def spread(y, predicted):
        return np.std(predicted)

    search = blended(halves(), scoring={"r2": "r2", "spread": make_scorer(spread)}, refit="spread")
    assert len(search.ensemble_.estimators_) == 1


def test_classes_keep_their_names_and_members_their_own_parameters():
    data, codes = make_classification(400, 6, n_informative=4, n_classes=3, random_state=0)
    data, y = pd.DataFrame(data, columns=list("abcdef")), np.array(["x", "z", "y"])[codes]
    arms = [
        ("linear", LogisticRegression(class_weight={"x": 1, "y": 1.1, "z": 1})),
        ("bayes", GaussianNB()),
        ("near", KNeighborsClassifier(3)),
    ]
    search = ThresholdAscentSelector(arms, n_iter=5, ensemble=True, scoring="neg_log_loss")
    voting = search.fit(data, y, bayes__sample_weight=np.ones(400)).ensemble_
    assert type(voting) is VotingClassifier
    assert len(voting.estimators_) > 1
    each = [member.predict_proba(data) for member in voting.estimators_]
    assert search.predict_proba(data) == pytest.approx(np.average(each, 0, voting.weights))
    assert np.mean(search.predict(data) == y) > 0.7
    assert not hasattr(search, "decision_function")


def test_only_complete_candidates_are_blended():
    search = ThresholdAscentSearchCV(Half(), {"column": [0, 1]}, n_iter=2, ensemble=True)
    whole, raced = (
        search.set_params(racing=racing).fit(X, X @ [1.3, 0.7, 0]).cv_results_
        for racing in (False, True)
    )
    assert whole["ensemble_weight"] == pytest.approx([0.65, 0.35], abs=0.06)
    assert raced["stopped"].tolist() == [False, True]
    assert raced["ensemble_weight"].tolist() == [1, 0]


def shipped(kind):
    """A vote of several members, which were given single precision as skrub gives it."""
    y = Y + np.sign(X[:, 0] * X[:, 1]) + np.random.default_rng(1).normal(size=len(Y))
    arms = [("linear", Ridge()), ("forest", RandomForestRegressor(10, max_depth=4))]
    scoring = "r2"
    if kind == "classes":
        arms = [("linear", LogisticRegression()), ("forest", RandomForestClassifier(10))]
        y, scoring = np.array(["low", "mid", "top"])[np.digitize(y, [-1, 1])], "neg_log_loss"
    arms = [(name, make_pipeline(StandardScaler(), model)) for name, model in arms]
    search = ThresholdAscentSelector(arms, n_iter=4, ensemble=True, scoring=scoring, random_state=0)
    assert len(search.fit(X.astype("f4"), y).ensemble_.estimators_) > 1
    return search.ensemble_


@pytest.mark.parametrize("kind", ["classes", "values"])
def test_the_vote_names_no_class_of_this_package(kind):
    assert b"maxbandit" not in pickle.dumps(shipped(kind))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["classes", "values"])
def test_the_vote_converts_to_onnx(kind):
    skl2onnx, runtime = pytest.importorskip("skl2onnx"), pytest.importorskip("onnxruntime")
    vote, rows = shipped(kind), X[:20].astype("f4")
    session = runtime.InferenceSession(skl2onnx.to_onnx(vote, rows).SerializeToString())
    assert session.run(None, {"X": rows})[0].ravel() == pytest.approx(vote.predict(rows), abs=1e-4)


def test_a_scoring_that_cannot_take_the_labels_is_named_and_the_blend_is_not():
    with pytest.raises(ValueError, match=r"scoring does not suit y.*pos_label") as caught:
        blended([("bayes", GaussianNB())], np.where(Y > 0, "yes", "no"), scoring="f1")
    assert "ensemble" not in str(caught.value)


def test_a_winner_keeps_its_own_threshold_if_voting_does_worse():
    y = Y + np.random.default_rng(1).logistic(size=len(Y)) > 2
    arms = [("keen", FixedThresholdClassifier(LogisticRegression(), threshold=0.1))]
    search = blended([*arms, ("bayes", GaussianNB())], y, n_iter=2, scoring="recall")
    assert search.ensemble_ is search.best_estimator_
    assert search.score(X, y) > 0.8


@pytest.mark.parametrize("seed", range(4))
def test_the_luck_of_the_rows_that_are_kept_does_not_cost_the_blend(seed, monkeypatch):
    monkeypatch.setattr("maxbandit_sklearn._blending.pool._ROWS", 20)
    y = Y + np.random.default_rng(seed).logistic(size=len(Y)) > 0
    search = blended([("bayes", GaussianNB())], y, scoring="neg_log_loss")
    assert type(search.ensemble_) is VotingClassifier


def test_a_winner_without_probabilities_predicts_alone_if_no_blend_beats_it():
    y = (X**2).sum(axis=1) > 2.4
    search = blended([("svc", SVC()), ("linear", LogisticRegression())], y, n_iter=4)
    assert search.ensemble_ is search.best_estimator_
    assert search.score(X, y) > 0.9


@pytest.mark.parametrize("seconds", [1, 3])
@pytest.mark.parametrize("workers", [None, 3])
def test_the_members_are_refitted_within_the_timeout(seconds, workers):
    arms = [(name, half, {"shift": uniform(0, 0.1)}) for name, half in halves(seconds=seconds)]
    with simulation(workers):
        search = blended(arms, n_iter=None, timeout=100)
    assert clock.now <= 110
    assert len(search.ensemble_.estimators_) > 1


def test_a_resumed_search_blends_its_stored_candidates_and_stores_no_prediction():
    stored = {"storage": optuna.storages.InMemoryStorage(), "study_name": "s"}
    blended(halves(), ensemble=False, **stored)
    again = blended(halves(), **stored)
    assert again.predict(X) == pytest.approx(blended(halves()).predict(X))
    assert "predictions" not in str(blended(halves()).study_.trials)


def test_predictions_are_kept_for_a_bounded_number_of_candidates(monkeypatch):
    added, add = [], Pool.add
    monkeypatch.setattr(Pool, "add", lambda pool, one: (added.append(one), add(pool, one)))
    ThresholdAscentSearchCV(Half(), {"shift": uniform()}, n_iter=30, cv=2, ensemble=True).fit(X, Y)
    assert (len(added), sum(bool(each.predictions) for each in added)) == (30, 20)


def test_a_blend_that_the_scorer_refuses_is_passed_over():
    def picky(y, predicted):
        if np.corrcoef(predicted, y)[0, 1] > 0.9:
            raise ValueError("too good")
        return -np.mean((y - predicted) ** 2)

    folds = [(np.arange(100, 300), np.arange(100))]
    search = blended(halves(), scoring=make_scorer(picky), cv=folds)
    assert search.score(X[:100], X[:100, 0] + X[:100, 1]) > search.best_score_


def test_a_space_may_switch_the_probabilities_on():
    search = ThresholdAscentSearchCV(SGDClassifier(), {"loss": ["modified_huber"]}, ensemble=True)
    assert search.fit(X, Y > 0).predict_proba(X).shape == (len(X), 2)


def test_y_may_be_a_table_of_one_column():
    y = pd.DataFrame({"y": Y + np.sign(X[:, 0])})
    search = blended(
        [("linear", LinearRegression()), ("tree", DecisionTreeRegressor(max_depth=3))], y, n_iter=3
    )
    assert len(search.ensemble_.estimators_) > 1
    assert search.predict(X).shape == Y.shape


def test_a_fit_without_it_forgets_the_last_ensemble():
    assert not hasattr(blended(halves()).set_params(ensemble=False).fit(X, Y), "ensemble_")


@pytest.mark.parametrize(
    ("estimator", "y", "options", "cause"),
    [
        (SVC(), Y > 0, {}, "predict_proba, which none"),
        (KMeans(2), Y, {}, "classifiers"),
        (Ridge(), None, {}, "one column"),
        (GaussianNB(), np.sign(Y.round()), {"scoring": "roc_auc"}, "multi_class"),
        (Ridge(), X, {}, "one column"),
        (Ridge(), Y, {"refit": False}, "needs refit"),
        (Ridge(), Y, {"scoring": lambda model, X, y: model.coef_[0]}, "raised AttributeError"),
        (Ridge(), Y, {"scoring": lambda model, X, y: model.predict(X + 1)[0]}, "only predict"),
    ],
)
def test_what_cannot_be_blended_is_refused_before_any_fit(
    estimator, y, options, cause, monkeypatch
):
    monkeypatch.setattr(type(estimator), "fit", lambda *_: pytest.fail("It was fitted."))
    with pytest.raises(ValueError, match=cause):
        blended([("only", estimator)], y, **options)


def test_an_estimator_may_still_be_called_ensemble():
    selector = ThresholdAscentSelector(
        [("ensemble", Ridge(), {"tol": loguniform(1e-4, 1)})], n_iter=2
    )
    selector.set_params(ensemble=Ridge(3), ensemble__solver="svd")
    best = clone(selector).fit(X, Y).best_estimator_
    assert (best.alpha, best.solver, selector.ensemble) == (3, "svd", False)
