import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.samplers import GridSampler, RandomSampler
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import accuracy_score, f1_score, make_scorer
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from maxbandit_optuna import summarize
from maxbandit_optuna.policies import RoundRobin
from maxbandit_sklearn import ThresholdAscentSearchCV

X, y = load_iris(return_X_y=True)
WEIGHTS = np.linspace(0.1, 3, len(y))
TREE = DecisionTreeClassifier(random_state=0)
GRID = [{"max_depth": [1, 2, 3]}, {"criterion": ["gini", "entropy"], "max_features": [1, 0.9]}]


def search(estimator, space, **options):
    return ThresholdAscentSearchCV(estimator, space, **{"cv": 2, "random_state": 0} | options)


def assert_same_results(ours, theirs):
    assert set(ours.cv_results_) == {*theirs.cv_results_, "arm"}
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    for key, column in theirs.cv_results_.items():
        if key.startswith("param_"):
            assert ours.cv_results_[key].tolist() == column.tolist()
        elif key != "params" and not key.endswith("_time"):
            np.testing.assert_allclose(ours.cv_results_[key], column, err_msg=key)
            assert ours.cv_results_[key].dtype == column.dtype

    def fitted(estimator):
        return {
            name
            for name in dir(estimator)
            if name[-1] == "_" != name[0] and hasattr(estimator, name)
        }

    own = {"study_", "best_arm_", "arm_results_", "leaderboard_"}
    assert fitted(theirs) <= fitted(ours) <= fitted(theirs) | own


def test_it_takes_the_arguments_of_randomized_search_with_their_defaults():
    ours = inspect.signature(ThresholdAscentSearchCV).parameters
    for name, theirs in inspect.signature(RandomizedSearchCV).parameters.items():
        assert repr(ours[name].default) == repr(theirs.default)


def two_metrics(model, X, y):
    return {"hits": model.score(X, y), "depth": -model.get_depth()}


def weighted(model, X, y, sample_weight=None):
    return accuracy_score(y, model.predict(X), sample_weight=sample_weight)


@pytest.mark.parametrize(
    ("options", "fit_params"),
    [
        ({}, {}),
        ({"return_train_score": True, "refit": False, "scoring": "f1_macro"}, {}),
        ({"scoring": ["accuracy", "neg_log_loss"], "refit": "neg_log_loss"}, {}),
        ({"scoring": {"a": "accuracy", "f": "f1_macro"}, "refit": False}, {}),
        ({"scoring": two_metrics, "refit": "depth"}, {}),
        ({"refit": lambda results: int(results["mean_test_score"].argmin())}, {}),
        ({"cv": GroupKFold(3)}, {"groups": np.arange(len(y)) % 7}),
        ({}, {"sample_weight": WEIGHTS}),
        ({"scoring": weighted, "return_train_score": True}, {"sample_weight": WEIGHTS}),
        ({"scoring": ["accuracy", "f1_macro"], "refit": "accuracy"}, {"sample_weight": WEIGHTS}),
    ],
)
def test_on_a_whole_grid_it_gives_what_randomized_search_gives(options, fit_params):
    options = {"n_iter": 7, "cv": 3} | options
    ours = search(TREE, GRID, **options).fit(X, y, **fit_params)
    theirs = RandomizedSearchCV(TREE, GRID, **options).fit(X, y, **fit_params)
    assert_same_results(ours, theirs)
    assert getattr(ours, "best_score_", None) == getattr(theirs, "best_score_", None)
    assert hasattr(ours, "predict") == hasattr(theirs, "predict")
    if hasattr(theirs, "predict"):
        assert ours.score(X, y) == theirs.score(X, y)


@pytest.mark.skipif(sklearn.__version__.startswith("1.6"), reason="its searches weigh no scores")
def test_among_several_scorers_each_gets_the_weights_or_a_warning():
    scoring = {"named": "accuracy", "weighted": weighted, "plain": lambda m, X, y: m.score(X, y)}
    with pytest.warns(UserWarning, match="plain=.* does not support sample_weight") as caught:
        fitted = search(TREE, GRID, scoring=scoring, refit=False).fit(X, y, sample_weight=WEIGHTS)
    named, weighted_, plain = (list(fitted.cv_results_[f"mean_test_{name}"]) for name in scoring)
    assert named == weighted_ != plain
    assert len(caught) == 1


def test_score_calls_only_the_metric_that_chose_the_winner():
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = {
            "hits": make_scorer(accuracy_score).set_score_request(sample_weight="a"),
            "binary": make_scorer(f1_score).set_score_request(sample_weight="b"),
        }
        fitted = search(TREE, GRID, scoring=scoring, refit="hits").fit(X[:100], y[:100])
        expected = accuracy_score(y, fitted.predict(X), sample_weight=WEIGHTS)
        assert fitted.score(X, y, a=WEIGHTS, b=WEIGHTS[::-1]) == expected


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more of the test scores")
def test_one_failing_metric_leaves_the_others():
    options = {"scoring": ["accuracy", "f1"], "refit": "accuracy", "n_iter": 2, "cv": 2}
    ours = search(SVC(), {"C": [1, 2]}, **options).fit(X, y)
    assert_same_results(ours, RandomizedSearchCV(SVC(), {"C": [1, 2]}, **options).fit(X, y))


def test_every_kind_of_distribution_is_drawn_within_its_range():
    class Coin:
        def rvs(self, random_state):
            return ["gini", "entropy"][random_state.randint(2)]

    space = {
        "ccp_alpha": stats.loguniform(1e-4, 1e-2),
        "max_depth": stats.randint(2, 5),
        "max_features": FloatDistribution(0.5, 1),
        "min_samples_leaf": IntDistribution(2, 8, step=2),
        "class_weight": [None, {0: 2, 1: 1, 2: 1}],
        "criterion": Coin(),
    }
    drawn = pd.DataFrame(search(TREE, space, n_iter=25).fit(X, y).cv_results_["params"])
    assert drawn["ccp_alpha"].between(1e-4, 1e-2).all()
    assert drawn["max_features"].between(0.5, 1).all()
    assert set(drawn["max_depth"]) == {2, 3, 4}
    assert set(drawn["min_samples_leaf"]) <= {2, 4, 6, 8}
    assert set(drawn["criterion"]) == {"gini", "entropy"}


@pytest.mark.parametrize(
    ("values", "distinct"),
    [
        ([1, 2, 3], 3),
        (np.arange(1, 13), 12),
        (stats.randint(1, 9), 8),
        (stats.binom(5, 0.1, loc=1), 6),
        (IntDistribution(1, 9, log=True), 9),
        (type("Die", (), {"rvs": lambda self, random_state: random_state.randint(1, 4)})(), 3),
    ],
)
def test_nothing_is_evaluated_twice_and_the_search_ends_when_nothing_is_left(values, distinct):
    space = {"max_depth": values, "criterion": ["gini", "entropy"]}
    drawn = search(TREE, space, n_iter=100).fit(X, y).cv_results_["params"]
    assert (
        len(drawn)
        == len({(each["max_depth"], each["criterion"]) for each in drawn})
        == 2 * distinct
    )


def test_estimators_can_be_values_and_are_left_unfitted():
    models = [SVC(), GaussianNB()]
    fitted = search(Pipeline([("model", SVC())]), {"model": models}, arm="model").fit(X, y)
    assert sorted(fitted.cv_results_["arm"]) == ["GaussianNB", "SVC"]
    assert fitted.best_params_["model"] in models
    assert not any(hasattr(model, "classes_") for model in models)


def test_the_named_arm_with_the_best_scores_gets_the_most_candidates():
    space = {"kernel": ["sigmoid", "rbf"], "C": stats.loguniform(0.01, 100)}
    fitted = search(SVC(), space, arm="kernel", n_iter=30).fit(X, y)
    assert {row.arm: row.pulls for row in summarize(fitted.study_)}["rbf"] > 18
    assert fitted.study_.best_value == fitted.best_score_


def test_a_small_dict_is_tried_beside_a_large_one():
    spaces = [{"max_depth": [1, 2, 3]}, {"ccp_alpha": np.linspace(0, 0.1, 3000)}]
    assert set(search(TREE, spaces, n_iter=4).fit(X, y).cv_results_["arm"]) == {"0", "1"}


def test_the_policy_and_the_base_sampler_can_be_chosen():
    spaces = [{"C": stats.uniform(0.001, 0.001)}, {"C": stats.uniform(1, 1)}]
    fitted = search(SVC(), spaces, n_iter=20, policy=RoundRobin, base_sampler=RandomSampler())
    assert list(fitted.fit(X, y).cv_results_["arm"]).count("0") == 10


def test_a_shuffling_splitter_gives_every_candidate_the_same_folds():
    fitted = search(GaussianNB(), {"var_smoothing": [1e-9, 2e-9, 3e-9]}, cv=KFold(5, shuffle=True))
    results = fitted.fit(X, y).cv_results_
    assert all(len(set(results[f"split{fold}_test_score"])) == 1 for fold in range(5))


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
@pytest.mark.parametrize("error_score", [np.nan, -1])
def test_invalid_draws_get_the_error_score_and_one_warning(error_score):
    model, space = make_pipeline(PCA(), GaussianNB()), {"pca__n_components": [9, 2, 8, 7]}
    with pytest.warns(FitFailedWarning, match="6 fits failed out of a total of 8") as caught:
        fitted = search(model, space, error_score=error_score).fit(X, y)
    assert [one.category for one in caught].count(FitFailedWarning) == 1
    assert fitted.best_params_ == {"pca__n_components": 2}
    np.testing.assert_equal(np.sort(-fitted.cv_results_["mean_test_score"])[1:], [-error_score] * 3)


def test_if_every_fit_fails_the_error_shows_the_causes():
    with pytest.raises(ValueError, match=r"(?s)All the 4 fits failed.*n_components=[89] must be"):
        search(PCA(), {"n_components": [8, 9]}).fit(X)
    with pytest.raises(ValueError, match=r"^n_components=9 must be"):
        search(PCA(), {"n_components": [2, 9]}, error_score="raise").fit(X)


def test_routing_sends_weights_to_the_scorer_and_not_to_fit():
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight="importance")
        arguments = KNeighborsClassifier(), {"n_neighbors": [1, 9]}
        options = {"scoring": scorer, "cv": GroupKFold(2), "n_iter": 2}
        metadata = {"importance": WEIGHTS, "groups": np.arange(len(y)) % 4}
        ours = search(*arguments, **options).fit(X, y, **metadata)
        assert_same_results(ours, RandomizedSearchCV(*arguments, **options).fit(X, y, **metadata))
        expected = accuracy_score(y, ours.predict(X), sample_weight=WEIGHTS)
        assert ours.score(X, y, importance=WEIGHTS) == expected


def test_data_frames_and_sparse_matrices_arrive_as_they_came():
    frame = pd.DataFrame(X, columns=list("abcd"))
    model = make_pipeline(make_column_transformer(("passthrough", ["c", "d"])), SVC())
    assert list(search(model, {"svc__C": [1, 2]}).fit(frame, y).feature_names_in_) == list("abcd")
    is_sparse = search(
        RidgeClassifier(), {"alpha": [1]}, scoring=lambda _, X, y: sparse.issparse(X)
    )
    assert is_sparse.fit(sparse.coo_array(X), y).best_score_ == 1


def test_a_precomputed_kernel_is_split_both_ways():
    kernel = search(SVC(kernel="precomputed"), {"C": [1]}).fit(X @ X.T, y)
    assert kernel.best_score_ == search(SVC(kernel="linear"), {"C": [1]}).fit(X, y).best_score_


def test_it_clones_pickles_and_nests():
    unfitted = search(LogisticRegression(max_iter=500), {"C": stats.loguniform(1, 10)}, n_iter=2)
    assert cross_val_score(unfitted, X, y, cv=2, scoring="roc_auc_ovr").min() > 0.9
    fitted = clone(unfitted).fit(X, y)
    loaded = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(loaded.predict_proba(X), fitted.predict_proba(X))
    assert loaded.study_.trials == fitted.study_.trials


def test_a_search_pickled_before_accept_changes_existed_still_works():
    fitted = search(TREE, GRID).fit(X, y)
    del vars(fitted)["accept_changes"]
    assert clone(pickle.loads(pickle.dumps(fitted))).fit(X, y).best_params_ == fitted.best_params_


def drawn_with(**options):
    spaces = [{"C": stats.loguniform(0.01, 100), "kernel": [kernel]} for kernel in ("rbf", "poly")]
    return search(SVC(), spaces, n_iter=24, **options).fit(X, y).cv_results_["params"]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_seeded_fit_repeats_exactly(n_jobs):
    assert drawn_with(n_jobs=n_jobs) == drawn_with(n_jobs=n_jobs) != drawn_with(random_state=1)


def test_the_progress_bar_counts_the_candidates(capsys):
    search(TREE, GRID, n_iter=3, show_progress_bar=True).fit(X, y)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        (GRID, {"n_iter": 0}, "n_iter"),
        (GRID, {"n_iter": None}, "n_iter"),
        (GRID, {"timeout": -1}, "timeout"),
        (GRID, {"candidate_timeout": 0}, "candidate_timeout"),
        (GRID, {"racing": "yes"}, "racing"),
        (GRID, {"timeout": np.nan}, "timeout"),
        (GRID, {"error_score": "skip"}, "error_score"),
        (GRID, {"scoring": ["accuracy", "f1_macro"]}, "refit"),
        (GRID, {"accept_changes": "data"}, "accept_changes"),
        (GRID, {"arm": "criterion"}, "single dict"),
        (GRID, {"storage": "sqlite://"}, "study_name"),
        (GRID, {"base_sampler": GridSampler({"x": [0]})}, "GridSampler"),
        ([], {}, "param_distributions"),
        ({"max_depth": 3}, {}, "max_depth"),
        ({"max_depth": []}, {}, "max_depth"),
        ({"depth": [3]}, {}, "Invalid parameter 'depth'"),
        ({"max_depth": [3]}, {"arm": "kernel"}, "kernel"),
    ],
)
def test_a_bad_argument_is_named(space, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(TREE, space, **options).fit(X, y)


@pytest.mark.parametrize(
    "arguments",
    [
        {"cv": "five"},
        {"cv": 1},
        {"error_score": "skip"},
        {"estimator": "tree"},
        {"n_iter": 0},
        {"n_jobs": 1.5},
        {"n_jobs": 0},
        {"param_distributions": 3},
        {"param_distributions": []},
        {"param_distributions": [3]},
        {"param_distributions": {"max_depth": 3}},
        {"param_distributions": {"max_depth": []}},
        {"param_distributions": {"criterion": "gini"}},
        {"pre_dispatch": []},
        {"random_state": "seed"},
        {"random_state": -1},
        {"refit": 1.5},
        {"return_train_score": "no"},
        {"scoring": "best"},
        {"scoring": 3},
        {"scoring": [], "refit": False},
        {"verbose": "yes"},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_a_bad_argument_raises_the_type_that_randomized_search_raises(arguments):
    arguments = {"estimator": TREE, "param_distributions": GRID, "n_iter": 1} | arguments
    with warnings.catch_warnings(action="ignore"), pytest.raises((TypeError, ValueError)) as theirs:
        RandomizedSearchCV(**arguments).fit(X, y)
    with pytest.raises(theirs.type):
        ThresholdAscentSearchCV(**arguments).fit(X, y)
