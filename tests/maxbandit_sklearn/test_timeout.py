"""Fits move a clock of their own, so that nothing here depends on the machine's speed."""

import threading

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import IntDistribution
from scipy.stats import loguniform, randint, uniform
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

from .models import Fragile, Known, Slow, X, clock
from .simulation import simulation

TIMEOUT = 100
SMALL_FOLDS = ShuffleSplit(3, train_size=2, test_size=5, random_state=0)


@pytest.fixture
def no_real_time():
    with simulation():
        yield


def timed(model, space, **options):
    options = {"n_iter": None, "timeout": TIMEOUT, "random_state": 0} | options
    return ThresholdAscentSearchCV(model, space, **options).fit(X)


def select(arms):
    return ThresholdAscentSelector(arms, timeout=TIMEOUT, cv=SMALL_FOLDS, random_state=0).fit(X)


@pytest.mark.usefixtures("no_real_time")
class TestOnOneWorker:
    @pytest.mark.filterwarnings("ignore:timeout=")
    @pytest.mark.parametrize("seed", range(2))
    @pytest.mark.parametrize("options", [{}, {"racing": True}, {"cv": 10}, {"cv": 2}])
    @pytest.mark.parametrize(
        "space", [{"size": randint(5, 200)}, {"seconds": loguniform(0.3, 19), "quality": uniform()}]
    )
    def test_the_timeout_holds_with_the_refit(self, space, options, seed):
        search = timed(Slow(seconds=0.1), space, random_state=seed, **options)
        assert 0.6 * TIMEOUT < clock.now <= 1.1 * TIMEOUT
        assert np.isfinite(search.best_score_)
        first_starts = {(size, quality): at for at, size, quality in reversed(clock.starts)}
        assert max(first_starts.values()) < TIMEOUT

    @pytest.mark.parametrize(
        "sizes", [randint(1, 1000), IntDistribution(1, 1000), [1, 10, 100, 300, 1000]]
    )
    def test_it_starts_cheap_and_grows(self, sizes):
        search = timed(Slow(seconds=0.01), {"size": sizes, "quality": uniform()})
        assert search.cv_results_["params"][0]["size"] <= 200
        assert search.best_params_["size"] >= 100

    def test_the_tuner_keeps_to_settings_that_can_finish_where_no_sample_can_show_it(self):
        timed(Slow(), {"size": IntDistribution(1, 1000, log=True)})
        assert max(size for _, size, _ in clock.starts) < 30

    def test_a_cheap_arm_gets_the_time_that_is_too_short_for_a_costly_one(self):
        space = {"quality": uniform()}
        arms = [("costly", Slow(10), space), ("cheap", Slow(1, 0.5), space)]
        selector = ThresholdAscentSelector(arms, n_iter=None, timeout=TIMEOUT, random_state=0)
        assert selector.fit(X, X[:, 0]).best_arm_ == "costly"
        assert 0.8 * TIMEOUT < clock.now <= 1.1 * TIMEOUT

    @pytest.mark.parametrize("step", [1, -1])
    def test_every_arm_is_tried_before_one_candidate_takes_the_whole_time(self, step):
        arms = [("slow", Slow(seconds=17)), ("good", Slow(quality=1))][::step]
        selector = ThresholdAscentSelector(arms, timeout=TIMEOUT, random_state=0)
        assert selector.fit(X, X[:, 0]).best_arm_ == "good"

    def test_with_no_time_for_all_folds_there_is_still_a_winner(self, tmp_path):
        stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "cv": 10}
        with pytest.warns(UserWarning, match="no time for all 10 folds"):
            search = timed(Slow(19), {"quality": uniform()}, **stored)
        assert clock.now <= 1.1 * TIMEOUT
        assert search.best_score_ == pytest.approx(search.best_estimator_.score(X))
        assert search.cv_results_["stopped"][search.best_index_]
        again = timed(Slow(19), {"quality": uniform()}, **stored, timeout=None, n_iter=2)
        assert np.isfinite(again.cv_results_["split9_test_score"]).all()

    def test_a_timeout_too_short_for_anything_gives_one_candidate(self):
        with pytest.warns(UserWarning, match="cannot be kept|left no time"):
            search = timed(Slow(seconds=0.1), {"quality": uniform()}, timeout=1e-9)
        assert np.isfinite(search.cv_results_["mean_test_score"]).tolist() == [True]

    def test_a_slow_first_fit_does_not_end_an_arm(self):
        class Compiles(Slow):
            def fit(self, X, y=None):
                clock.now += 0 if clock.starts else 19
                return super().fit(X)

        assert len(timed(Compiles(), {"quality": uniform()}, cv=10).cv_results_["params"]) > 5

    @pytest.mark.filterwarnings("ignore:.*fits failed", "ignore:One or more")
    def test_it_leaves_cheap_settings_that_fail(self):
        class NeedsSize(Slow):
            def fit(self, X, y=None):
                super().fit(X)
                assert self.size > 50
                return self

        assert timed(NeedsSize(seconds=0.01), {"size": randint(1, 99)}).best_params_["size"] > 50

    def test_time_is_kept_for_any_winner_that_a_function_may_choose(self):
        def slowest(results):
            return int(results["mean_fit_time"].argmax())

        timed(Slow(), {"seconds": uniform(1, 18)}, refit=slowest, cv=2)
        assert clock.now <= 1.1 * TIMEOUT

    @pytest.mark.filterwarnings("ignore:timeout=", "ignore:The search ended")
    @pytest.mark.parametrize("cv", [2, SMALL_FOLDS])
    @pytest.mark.parametrize(("seconds", "power"), [(5, 0), (10, 0), (19, 2), (45, 1), (45, 2)])
    def test_the_timeout_holds_where_the_folds_say_little_of_the_refit(self, seconds, power, cv):
        search = timed(Slow(seconds=seconds, power=power), {"quality": uniform()}, cv=cv)
        assert clock.now <= 1.1 * TIMEOUT
        assert search.refit_time_ == pytest.approx(seconds)

    def test_a_better_arm_whose_refit_might_take_too_long_does_not_win_and_is_named(self):
        arms = [("poor", Slow(seconds=0.5)), ("good", Slow(seconds=200, quality=1, power=2))]
        with pytest.warns(UserWarning, match="arm 'good' scored better than the winner"):
            assert select(arms).best_arm_ == "poor"
        assert clock.now <= 1.1 * TIMEOUT

    def test_it_says_why_it_ends_early(self):
        with pytest.warns(UserWarning, match="ended after .* no untried setting"):
            timed(Slow(seconds=45, power=0), {"quality": uniform()}, cv=2, refit=False)
        assert clock.now < 50

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("options", [{}, {"n_iter": 2}])
    def test_it_says_nothing_when_nothing_is_left(self, options):
        class Die:
            def rvs(self, random_state):
                return random_state.randint(3)

        timed(Slow(seconds=0.1), {"quality": Die()}, **options)
        assert clock.now < 0.1 * TIMEOUT

    @pytest.mark.parametrize(("seconds", "share"), [(0.001, 0.01), (0.2, 0.25)])
    def test_data_that_no_fit_accepts_are_reported_early(self, seconds, share):
        class Refuses(Slow):
            def fit(self, X):
                super().fit(X)
                raise ValueError("not these")

        with pytest.raises(ValueError, match=r"(?s)fits failed.*not these"):
            timed(Refuses(seconds=seconds), {"quality": uniform()}, cv=2)
        assert clock.now < share * TIMEOUT

    @pytest.mark.filterwarnings("ignore")
    @pytest.mark.parametrize("seed", range(4))
    def test_it_does_not_give_up_while_the_one_choice_that_works_is_untried(self, seed):
        class Picky(Slow):
            def fit(self, X):
                clock.now += 0.3
                assert self.power == "17"
                return self

        space = {"power": list(map(str, range(30))), "quality": uniform()}
        assert timed(Picky(), space, random_state=seed).best_params_["power"] == "17"

    def test_an_arms_seconds_include_the_scoring_of_training_rows(self):
        def scoring(model, rows):
            clock.now += len(rows)
            return 0

        search = timed(Slow(seconds=0), {}, scoring=scoring, return_train_score=True, timeout=999)
        assert search.arm_results_["seconds"].tolist() == [5 * len(X)]

    def test_a_long_list_of_choices_is_searched(self):
        space = {"power": [np.array(1)] * 4000, "quality": uniform()}
        assert len(timed(Slow(seconds=3), space, cv=2).cv_results_["params"]) > 15


@pytest.mark.filterwarnings("ignore:timeout=")
@settings(max_examples=25)
@given(
    workers=st.sampled_from([None, None, 2, 5]),
    can_stop=st.booleans(),
    cv=st.sampled_from([2, 5, SMALL_FOLDS, TimeSeriesSplit(3)]),
    power=st.sampled_from([0, 1, 2]),
    late=st.floats(0, 1.05 * TIMEOUT),
    racing=st.booleans(),
)
def test_the_timeout_holds_while_every_fit_takes_under_a_fifth_of_it(
    workers, can_stop, cv, power, late, racing
):
    surprises = [late]

    class Surprising(Slow):
        def fit(self, rows):
            began = clock.now
            super().fit(rows)
            if surprises and began >= surprises[0]:
                surprises.clear()
                clock.now = began + 0.199 * TIMEOUT
            return self

    space = {"seconds": loguniform(8, 19.9), "quality": uniform()}
    with simulation(workers, can_stop):
        timed(Surprising(power=power), space, cv=cv, racing=racing)
    assert clock.now <= 1.1 * TIMEOUT


@pytest.mark.parametrize("can_stop", [False, True])
def test_a_fit_that_outlasts_the_timeout_is_not_waited_for(can_stop):
    with simulation(2, can_stop):
        search = timed(Slow(), {"seconds": [1, 10**6]}, cv=ShuffleSplit(1))
    assert clock.now <= (0.9 if can_stop else 1.1) * TIMEOUT
    assert search.cv_results_["params"] == [{"seconds": 1}]
    assert sorted(trial.state.name for trial in search.study_.trials) == ["COMPLETE", "PRUNED"]


@pytest.mark.parametrize("can_stop", [False, True])
def test_a_slow_arm_holds_only_one_worker(can_stop):
    space = {"quality": uniform()}
    arms = [("slow", Slow(seconds=10**6), space), ("fast", Slow(seconds=3), space)]
    with simulation(2, can_stop):
        selector = ThresholdAscentSelector(arms, n_iter=None, timeout=TIMEOUT, random_state=0)
        table = selector.fit(X, X[:, 0]).arm_results_
    assert table["candidates"][0] == 0 < table["seconds"][0]
    assert table["candidates"][1] > 4


@pytest.mark.filterwarnings("ignore:One or more")
def test_candidate_timeout_stops_a_fit_at_its_time():
    with simulation(2, can_stop=True), pytest.warns(FitFailedWarning, match="timeout=7 "):
        search = timed(Slow(), {"seconds": [1, 500]}, timeout=None, n_iter=2, candidate_timeout=7)
    assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [False, True]
    assert 7 < clock.now < 12


def test_an_arm_starts_from_its_own_settings_but_smaller():
    forest = RandomForestClassifier(40, criterion="entropy", max_features=0.3)
    space = {
        "model": [forest],
        "model__n_estimators": randint(1, 60),
        "model__criterion": ["gini", "log_loss", "entropy"],
        "model__max_features": uniform(),
    }
    search = ThresholdAscentSearchCV(Pipeline([("model", Known())]), space, n_iter=1, timeout=600)
    first = search.fit(X, X[:, 0] % 2).best_params_
    assert first["model__criterion"] == "entropy"
    assert first["model__max_features"] == pytest.approx(0.3, abs=0.02)
    assert first["model__n_estimators"] < 15


def test_a_thread_whose_fit_outlasts_the_timeout_is_left():
    released = threading.Event()

    def scoring(model, X):
        return model.quality if model.quality else released.wait(600)

    with joblib.parallel_config("threading"):
        options = {"timeout": 1, "n_jobs": 2, "cv": ShuffleSplit(1), "scoring": scoring}
        search = timed(Known(), {"quality": [0, 1]}, **options)
    released.set()
    assert search.cv_results_["params"] == [{"quality": 1}]


def test_a_process_whose_fit_cannot_finish_in_time_is_stopped():
    search = timed(Fragile(), {"fate": ["hangs", "lives"]}, timeout=8, n_jobs=2, cv=2)
    assert search.cv_results_["params"] == [{"fate": "lives"}]
