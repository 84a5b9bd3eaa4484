import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import uniform
from sklearn.datasets import load_iris, make_friedman1
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, TimeSeriesSplit
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector
from maxbandit_sklearn._scheduling.racing import LEAST_CHANCE, Leaders

from .models import Known, X

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
GRID = {"quality": np.random.default_rng(0).random(30).tolist()}


def race(space=GRID, model=None, **options):
    options = {"n_iter": 30, "racing": True, "random_state": 0} | options
    return ThresholdAscentSearchCV(model or Known(), space, **options).fit(X)


def splits(search, name="test_score"):
    return np.array([search.cv_results_[f"split{fold}_{name}"] for fold in range(5)]).T


def test_it_finds_the_same_winner_with_fewer_fits():
    raced, whole = race(return_train_score=True), race(racing=False)
    stopped, ranks = raced.cv_results_["stopped"], raced.cv_results_["rank_test_score"]
    assert (raced.best_params_, raced.best_score_) == (whole.best_params_, whole.best_score_)
    assert raced.study_.best_value == raced.best_score_
    has_run = ~np.isnan(splits(raced))
    assert has_run.mean() < 0.45
    assert (splits(raced)[has_run] == splits(whole)[has_run]).all()
    assert (np.isnan(splits(raced, "train_score")) == ~has_run).all()
    assert (stopped == ~has_run.all(axis=1)).all()
    assert ranks[stopped].min() > ranks[~stopped].max()
    assert np.isfinite(raced.cv_results_["mean_fit_time"]).all()
    assert "stopped" not in whole.cv_results_


def test_skipped_folds_do_not_get_the_error_score():
    assert np.isnan(splits(race(error_score=5.0))).any()


def test_stopped_candidates_teach_the_tuner_and_the_policy():
    spaces = [{"quality": uniform(0, 1)}, {"quality": uniform(0, 2)}]
    search = race(spaces, n_iter=40)
    assert search.best_params_["quality"] > 1.97
    assert search.arm_results_["candidates"][1] > 25
    for trial, params in zip(search.study_.trials, search.cv_results_["params"], strict=True):
        assert trial.value == pytest.approx(params["quality"], abs=0.06)


def test_it_races_on_the_metric_that_is_pursued():
    scoring = {"down": lambda model, X: -model.score(X), "up": lambda model, X: model.score(X)}
    search = race(scoring=scoring, refit="up")
    stopped, ranks = search.cv_results_["stopped"], search.cv_results_["rank_test_down"]
    assert search.best_params_["quality"] == max(GRID["quality"])
    assert ranks[stopped].min() > ranks[~stopped].max()


def test_a_function_cannot_choose_a_stopped_candidate():
    search = race(refit=lambda results: int(results["split0_test_score"].argmin()))
    complete = np.flatnonzero(~search.cv_results_["stopped"])
    assert search.best_index_ == complete[splits(search)[complete, 0].argmin()]
    assert search.best_params_ == search.cv_results_["params"][search.best_index_]


@pytest.mark.parametrize("space", [GRID, {"quality": uniform()}])
def test_it_repeats_exactly_in_whatever_order_fits_end(space):
    with joblib.parallel_config("threading"):
        first, second = (race(space, Known(pause=0.02), n_jobs=4) for _ in range(2))
    assert first.cv_results_["stopped"].any()
    np.testing.assert_array_equal(splits(first), splits(second))


@pytest.mark.parametrize("racing", [True, False])
def test_a_race_resumes(tmp_path, racing):
    stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s"}
    first = race(n_iter=12, **stored)
    second = race(n_iter=20, racing=racing, **stored)
    np.testing.assert_array_equal(splits(second)[:12], splits(first))
    assert second.cv_results_["stopped"][:12].any()
    assert second.cv_results_["stopped"][12:].any() == racing


def test_a_failure_is_not_taken_for_stopped_and_ranks_last():
    search = ThresholdAscentSearchCV(
        LogisticRegression(max_iter=500), {"C": [1, 1e-4, -1]}, racing=True
    )
    with (
        pytest.warns(UserWarning, match="non-finite"),
        pytest.warns(FitFailedWarning, match="5 fits failed out of a total of 11"),
    ):
        results = search.fit(*load_iris(return_X_y=True)).cv_results_
    assert results["rank_test_score"].tolist() == [1, 2, 3]
    assert results["stopped"].tolist() == [False, True, False]


def test_a_seed_that_changes_nothing_is_noticed_in_a_race():
    models = [("stump", DecisionTreeClassifier(max_depth=1)), ("linear", LogisticRegression())]
    iris, kinds = load_iris(return_X_y=True)
    selector = ThresholdAscentSelector(models, n_iter=40, racing=True, random_state=0)
    assert selector.fit(iris[:, 3:], kinds).arm_results_["candidates"].tolist() == [3, 3]


@pytest.mark.parametrize(
    "cv", [TimeSeriesSplit(5), PredefinedSplit(np.repeat(range(5), [15, 35, 80, 170, 300]))]
)
def test_the_smallest_fold_does_not_decide(cv):
    tree, space = DecisionTreeRegressor(random_state=0), {"max_depth": [1, 2, 3, 4, 6]}
    for seed in range(6):
        data = make_friedman1(600, 5, noise=1, random_state=seed)
        raced, whole = (
            ThresholdAscentSearchCV(tree, space, cv=cv, racing=each, refit=False).fit(*data)
            for each in (True, False)
        )
        assert raced.best_score_ > whole.best_score_ - 0.03
        has_run = ~np.isnan(splits(raced))
        assert (splits(raced)[has_run] == splits(whole)[has_run]).all()


def test_a_race_over_unlike_folds_resumes_with_each_score_in_its_place(tmp_path):
    stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "cv": TimeSeriesSplit(5)}
    first, second = (race(n_iter=n_iter, **stored) for n_iter in (12, 14))
    np.testing.assert_array_equal(splits(second)[:12], splits(first))
    assert [True, False, False, False, True] in np.isfinite(splits(first)).tolist()


FOLDS = st.lists(st.integers(0, 20), min_size=4, max_size=4)


@given(st.lists(FOLDS, min_size=1, max_size=12), FOLDS, st.integers(1, 3))
def test_a_chance_grows_with_the_scores_and_has_no_unit(rows, scores, done):
    chance = Leaders(rows).forecast(scores[:done]).chance
    assert 0 <= chance <= Leaders(rows).forecast(np.add(scores[:done], 1)).chance <= 1
    rescaled = Leaders((np.array(rows) / 1024).tolist()).forecast(np.array(scores[:done]) / 1024)
    assert rescaled.chance == pytest.approx(chance)


def test_few_true_winners_are_stopped():
    rng, stopped, winners = np.random.default_rng(0), 0, 0
    for _ in range(300):
        rows = rng.normal(size=(30, 1)) + 3 * rng.normal(size=5) + rng.normal(size=(30, 5))
        leaders = Leaders(rows[:10].tolist())
        for row in rows[10:][rows[10:].mean(axis=1) > rows[:10].mean(axis=1).max()]:
            winners += 1
            stopped += min(leaders.forecast(row[:k]).chance for k in range(1, 5)) < LEAST_CHANCE
    assert stopped < 0.1 * winners
