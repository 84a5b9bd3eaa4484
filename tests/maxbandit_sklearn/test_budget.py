"""Fits move a clock of their own, so that nothing here depends on the machine's speed."""

import threading
import time

import joblib
import numpy as np
import pytest
from optuna.distributions import IntDistribution
from optuna.samplers import RandomSampler, TPESampler
from scipy.stats import loguniform, randint, uniform
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import ShuffleSplit
from sklearn.pipeline import Pipeline

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

from .models import Fragile, Known, Slow, X, clock

TIMEOUT = 100


@pytest.fixture
def no_real_time(monkeypatch):
    clock.now, clock.starts = 0.0, []
    for name in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: clock.now)


def timed(model, space, **options):
    options = {"n_iter": None, "timeout": TIMEOUT, "random_state": 0} | options
    return ThresholdAscentSearchCV(model, space, **options).fit(X)


@pytest.mark.usefixtures("no_real_time")
class TestOnOneWorker:
    @pytest.mark.filterwarnings("ignore:timeout=")
    @pytest.mark.parametrize("seed", range(4))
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

    @pytest.mark.parametrize("tuner", [None, RandomSampler(), TPESampler()])
    def test_a_candidate_that_cannot_finish_is_left_out(self, tuner):
        timed(Slow(), {"size": IntDistribution(1, 1000, log=True)}, base_sampler=tuner)
        assert max(size for _, size, _ in clock.starts) < 30

    def test_a_cheap_arm_gets_the_time_that_is_too_short_for_a_costly_one(self):
        space = {"quality": uniform()}
        arms = [("costly", Slow(10), space), ("cheap", Slow(1, 0.5), space)]
        selector = ThresholdAscentSelector(arms, n_iter=None, timeout=TIMEOUT, random_state=0)
        assert selector.fit(X, X[:, 0]).best_arm_ == "costly"
        assert 0.95 * TIMEOUT < clock.now <= 1.1 * TIMEOUT

    @pytest.mark.parametrize("seed", range(4))
    def test_every_arm_is_tried_before_one_candidate_takes_the_whole_time(self, seed):
        arms = [("slow", Slow(seconds=17)), ("good", Slow(quality=1))]
        selector = ThresholdAscentSelector(arms, timeout=TIMEOUT, random_state=seed)
        assert selector.fit(X, X[:, 0]).best_arm_ == "good"

    def test_with_no_time_for_all_folds_there_is_still_a_winner(self, tmp_path):
        stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "cv": 10}
        stored["accept_changes"] = ["estimators.fit.clock"]
        with pytest.warns(UserWarning, match="no time for all 10 folds"):
            search = timed(Slow(19), {"quality": uniform()}, **stored)
        assert clock.now <= 1.1 * TIMEOUT
        assert search.best_score_ == pytest.approx(search.best_estimator_.score(X))
        assert search.cv_results_["stopped"][search.best_index_]
        again = timed(Slow(19), {"quality": uniform()}, **stored, timeout=None, n_iter=2)
        assert np.isfinite(again.cv_results_["split9_test_score"]).all()

    def test_a_timeout_too_short_for_anything_gives_one_whole_candidate(self):
        search = timed(Slow(seconds=0.1), {"quality": uniform()}, timeout=1e-9)
        assert np.isfinite(search.cv_results_["split4_test_score"]).tolist() == [True]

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


def test_a_fit_that_outlasts_the_timeout_is_not_waited_for():
    released = threading.Event()

    def scoring(model, X):
        return model.quality if model.quality else released.wait(600)

    with joblib.parallel_config("threading"):
        options = {"timeout": 1, "n_jobs": 2, "cv": ShuffleSplit(1), "scoring": scoring}
        search = timed(Known(), {"quality": [0, 1]}, **options)
    released.set()
    assert search.cv_results_["params"] == [{"quality": 1}]
    assert sorted(trial.state.name for trial in search.study_.trials) == ["COMPLETE", "PRUNED"]


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_arm_holds_only_one_worker(seed):
    released = threading.Event()

    def scoring(model, X, y):
        return model.quality if model.noise else released.wait(600)

    arms = [("slow", Known(noise=0)), ("fast", Known(), {"quality": uniform()})]
    options = {"n_iter": None, "timeout": 1, "n_jobs": 2, "scoring": scoring, "random_state": seed}
    with joblib.parallel_config("threading"):
        table = ThresholdAscentSelector(arms, **options).fit(X, X[:, 0]).arm_results_
    released.set()
    assert table["candidates"][0] == 0 < table["seconds"][0]
    assert table["candidates"][1] > 0


def test_a_process_whose_fit_cannot_finish_in_time_is_stopped():
    search = timed(Fragile(), {"fate": ["hangs", "lives"]}, timeout=8, n_jobs=2, cv=2)
    assert search.cv_results_["params"] == [{"fate": "lives"}]
