import time

import numpy as np
import pytest
import sklearn
from optuna.storages import InMemoryStorage
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import Ridge
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.random_projection import GaussianRandomProjection
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeClassifier

from maxbandit_sklearn import ThresholdAscentSelector

X, y = load_iris(return_X_y=True)


def select(estimators, **options):
    return ThresholdAscentSelector(estimators, **{"n_iter": 12, "random_state": 0} | options)


def test_several_estimators_each_have_their_own_space():
    estimators = [
        ("dummy", DummyClassifier()),
        ("svc", SVC(), {"C": loguniform(0.1, 100)}),
        ("neighbors", KNeighborsClassifier(), {"n_neighbors": [60, 70]}),
    ]
    fitted = select(estimators, cv=2, n_iter=20).fit(X, y)
    assert fitted.best_arm_ == "svc"
    assert list(fitted.cv_results_["arm"]).count("svc") > 10
    assert not hasattr(fitted, "predict_proba")


def test_every_nested_seed_changes_and_the_winner_has_the_winning_ones():
    model = make_pipeline(GaussianRandomProjection(2, random_state=1), ExtraTreeClassifier())
    fitted = select([("projected", model)], cv=3).fit(X, y)
    seeds = [seed for each in fitted.cv_results_["params"] for seed in each.values()]
    assert len(set(seeds)) == 24
    assert cross_val_score(fitted.best_estimator_, X, y, cv=3).mean() == fitted.best_score_
    assert model[0].random_state == 1


def test_a_seed_in_the_space_is_left_alone():
    fitted = select([("tree", ExtraTreeClassifier(), {"random_state": [3, 4]})], cv=2).fit(X, y)
    assert sorted(fitted.cv_results_["param_random_state"]) == [3, 4]


def test_an_estimator_without_a_seed_is_evaluated_once():
    fitted = select([("steady", GaussianNB()), ("tree", ExtraTreeClassifier())], cv=2).fit(X, y)
    assert list(fitted.cv_results_["arm"]).count("steady") == 1
    assert len(fitted.cv_results_["arm"]) == 12


@pytest.mark.parametrize(
    "steady", [make_pipeline(SVC()), HistGradientBoostingClassifier(max_iter=2)]
)
def test_a_seed_that_changes_nothing_is_found_out_and_stays_so_on_resuming(steady):
    stored = {"storage": InMemoryStorage(), "study_name": "steady", "cv": 2}
    for n_iter in 2, 12, 12:
        fitted = select([("steady", steady)], n_iter=n_iter, **stored).fit(X, y)
    assert len(fitted.cv_results_["arm"]) == 3


def test_a_few_steady_candidates_speak_for_a_whole_range():
    fitted = select([("svc", SVC(), {"C": range(1, 21)})], n_iter=100, cv=2).fit(X, y)
    assert len(set(fitted.cv_results_["param_C"])) == 20
    assert len(fitted.cv_results_["param_C"]) < 40


@pytest.mark.parametrize("clusters", [2, 3])
def test_k_means_goes_on_though_it_often_finds_the_same_optimum(clusters):
    for seed in range(15):
        fitted = select([("means", KMeans(clusters, n_init=1))], random_state=seed).fit(X)
        scores = fitted.cv_results_["mean_test_score"]
        assert len(set(scores.round(6))) < 5 < len(scores) == 12


def test_k_means_from_given_centres_is_found_to_ignore_its_seed():
    assert len(select([("means", KMeans(3, init=X[::50]))]).fit(X).cv_results_["arm"]) == 8


def test_a_forest_goes_on_though_its_accuracy_is_always_the_same():
    fitted = select([("forest", RandomForestClassifier(9))], cv=2, n_iter=6).fit(X[:100], y[:100])
    assert list(fitted.cv_results_["mean_test_score"]) == [1] * 6


def test_new_parameters_come_before_new_seeds():
    fitted = select([("tree", ExtraTreeClassifier(), {"max_depth": range(1, 11)})], cv=2).fit(X, y)
    depths = fitted.cv_results_["param_max_depth"]
    assert (len(set(depths[:10])), len(depths)) == (10, 12)


def test_without_y_the_winner_is_kept_and_not_fitted_again():
    fits = []

    class Counting(KMeans):
        def fit(self, X):
            fits.append(len(X))
            return super().fit(X)

    starts = [(init, Counting(9, init=init, n_init=1)) for init in ("random", "k-means++")]
    fitted = select(starts).fit(X)
    assert fits == [len(X)] * 12
    assert fitted.best_score_ == fitted.score(X) == max(fitted.cv_results_["mean_test_score"])
    np.testing.assert_array_equal(fitted.labels_, fitted.predict(X))


def test_without_y_a_given_cv_scores_on_held_out_rows():
    fitted = select([("mixture", GaussianMixture(2))], n_iter=2, cv=3).fit(X)
    assert fitted.n_splits_ == 3
    assert fitted.best_score_ < fitted.score(X)


class Sleeper(BaseEstimator):
    def __init__(self, seconds=0, quality=0):
        self.seconds, self.quality = seconds, quality

    def fit(self, X):
        time.sleep(self.seconds)
        return self

    def score(self, X):
        return self.quality


def test_a_timeout_ends_the_search_and_records_the_cost_of_each_candidate():
    slow = [("slow", Sleeper(0.05), {"quality": uniform()})]
    trials = select(slow, n_iter=None, timeout=0.2).fit(X).study_.trials
    trials = [trial for trial in trials if trial.value is not None]
    assert 1 <= len(trials) <= 4
    assert all(trial.user_attrs["seconds"] >= 0.05 for trial in trials)


def test_parameters_reach_the_named_estimators():
    space = {"C": [1, 2]}
    selector = select([("svc", SVC(), space), ("bayes", GaussianNB())])
    selector.set_params(svc=SVC(kernel="poly"), svc__degree=2, bayes="drop", cv=2)
    assert clone(selector).get_params()["svc__degree"] == 2
    assert selector.estimators[0][2] is space
    assert set(selector.fit(X, y).cv_results_["arm"]) == {"svc"}


def test_it_is_of_the_kind_of_its_candidates():
    assert is_classifier(select([("a", SVC()), ("b", GaussianNB())]))
    assert is_regressor(select([("a", Ridge())]))


@pytest.mark.parametrize("routing", [False, True])
def test_a_fit_parameter_goes_to_the_estimator_that_it_names(routing):
    estimators = [("dummy", DummyClassifier()), ("near", KNeighborsClassifier()), ("gone", "drop")]
    selector = select(estimators, cv=2, n_iter=2, error_score="raise")
    selector.set_params(refit=lambda results: list(results["arm"]).index("dummy"))
    with sklearn.config_context(enable_metadata_routing=routing):
        selector.fit(X, y, dummy__sample_weight=1.0 + (y == 2), gone__anything=1)
    assert set(selector.predict(X)) == {2}


@pytest.mark.parametrize("name", ["dummy__sample_weight", "dummy__dummy__sample_weight"])
def test_a_step_with_the_name_of_its_estimator_still_gets_its_fit_parameters(name):
    estimators = [("dummy", Pipeline([("dummy", DummyClassifier())]))]
    fitted = select(estimators, cv=2, n_iter=1).fit(X, y, **{name: 1.0 + (y == 2)})
    assert set(fitted.predict(X)) == {2}


def test_routing_gives_each_estimator_only_what_it_requests():
    with sklearn.config_context(enable_metadata_routing=True):
        weighted = DummyClassifier().set_fit_request(sample_weight="weights")
        selector = select([("dummy", weighted), ("near", KNeighborsClassifier())], cv=2, n_iter=2)
        selector.set_params(error_score="raise", refit=lambda r: list(r["arm"]).index("dummy"))
        selector.fit(X, y, weights=1.0 + (y == 2))
    assert set(selector.predict(X)) == {2}


@pytest.mark.parametrize(
    ("estimators", "message"),
    [
        ([], "at least one"),
        ([SVC()], "list of"),
        ([("a", SVC()), ("a", SVC())], "repeated"),
        ([("cv", SVC())], "reserved"),
        ([("a", "svc")], "'a' must be"),
        ([("a", SVC(), [1])], "must be a dict"),
        ([("a", SVC()), ("b", Ridge())], "mixes"),
    ],
)
def test_bad_estimators_are_named(estimators, message):
    with pytest.raises((TypeError, ValueError), match=message):
        select(estimators).fit(X, y)
