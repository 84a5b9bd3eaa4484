"""Under `timeout` and `racing`, on a clock that only fits move."""

import gc
import warnings

import numpy as np
import optuna
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from optuna.distributions import IntDistribution
from optuna.samplers import RandomSampler, TPESampler
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.svm import SVC

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

from .models import clock
from .simulation import Simulated, simulation

TIMEOUT, ROWS = 100, 40_000
X = np.arange(ROWS)[:, None]
SPACE = {"quality": uniform()}
FEWER_FOLDS = "ignore:timeout=100 left no time for all"
seen = []  # The rows and weights of each fit, and then its test rows.


class Costly(ClassifierMixin, BaseEstimator):
    """`seconds` is for `ROWS`, and `lookup` for scoring them. More rows score better."""

    def __init__(self, seconds=1, quality=0, power=1, lookup=0, n_estimators=1):
        self.seconds, self.quality, self.power = seconds, quality, power
        self.lookup, self.n_estimators = lookup, n_estimators

    def fit(self, X, y, sample_weight=None):
        self.rows_, self.share_ = X[:, 0], len(X) / ROWS
        seen.append([self.rows_, sample_weight, []])
        clock.now += self.seconds * self.share_**self.power
        return self

    def score(self, X, y, sample_weight=None):
        seen[-1][2] = X[:, 0]
        clock.now += self.lookup * self.share_ * len(X) / ROWS
        return self.quality + self.share_ + 0.01 * np.sin(X[0, 0]) + np.log(self.n_estimators)


def select(*arms, rows=ROWS, y=None, params=None, workers=None, can_stop=False, **options):
    options = {"n_iter": 25, "timeout": TIMEOUT, "racing": True, "random_state": 0} | options
    named = [(str(i), *(a if type(a) is tuple else (a, SPACE))) for i, a in enumerate(arms)]
    seen.clear()
    with simulation(workers, can_stop):
        y = X[:rows, 0] % 2 if y is None else y
        return ThresholdAscentSelector(named, **options).fit(X[:rows], y, **params or {})


def basis(search):
    return [search.cv_results_[key][search.best_index_] for key in ("n_folds", "n_train_rows")]


def samples():
    return [fit for fit in seen if 500 <= len(fit[0]) < ROWS / 3 and len(fit[2])]


@pytest.mark.parametrize(("seconds", "folds"), [(0.5, 5), (2, 3)])
def test_cheap_fits_have_as_many_whole_folds_as_they_can_afford(seconds, folds):
    assert basis(select(Costly(seconds))) == [folds, 32_000]


def test_one_warning_says_that_the_scores_rest_on_fewer_folds():
    with pytest.warns(UserWarning, match="no time for all 5 folds.*scored on 3") as caught:
        select(Costly(2))
    assert len(caught) == 1


def test_where_no_arm_can_afford_a_fold_all_scores_rest_on_one_sample():
    with pytest.warns(UserWarning, match=r"scored on a sample of \d+ rows"):
        search = select(Costly(55))
    board = search.leaderboard_
    assert len(board["arm"]) > 1
    assert len(set(board["n_train_rows"])) == 1
    assert search.best_score_ == search.cv_results_["sample_test_score"].max()
    assert len(search.best_estimator_.rows_) == ROWS
    assert clock.now <= 1.1 * TIMEOUT


def test_the_scores_of_the_samples_decide_nothing():
    class Learner(Costly):
        def score(self, X, y):
            return self.quality + self.lookup * np.log(self.share_)

    steady, rising = Learner(12), Learner(12, lookup=1)
    arms = (steady, {"quality": uniform(0, 0.1)}), (rising, {"quality": uniform(1, 0.1)})
    search = select(*arms, n_iter=None)
    assert search.best_arm_ == "1"
    assert set(search.cv_results_["n_train_rows"]) == {32_000}


@pytest.mark.parametrize("tuner", [None, RandomSampler(), TPESampler()])
def test_a_costly_arms_setting_that_cannot_finish_gets_only_a_sample(tuner):
    arm = Costly(2), {"seconds": [2, 3, 300, 400]}
    search = select(arm, base_sampler=tuner)
    assert set(search.cv_results_["param_seconds"]) <= {2, 3}
    assert clock.now <= 1.1 * TIMEOUT


def test_the_samples_come_first_and_then_the_arms_from_the_quickest_up():
    search = select(Costly(4), Costly(0.1), Costly(2), n_iter=3)
    sizes = [len(rows) for rows, *_ in seen]
    assert sizes.index(32_000) == sum(size < 32_000 for size in sizes)
    order = sorted(search.study_.trials, key=lambda trial: trial.datetime_complete)
    assert [trial.params["arm"] for trial in order] == ["1", "2", "0"]


@pytest.mark.filterwarnings("ignore:timeout=100 left no time", "ignore:Arm .* is left out")
def test_a_long_first_fold_waits_for_the_samples_that_the_probe_had_no_time_for():
    class Steepening(Costly):
        def fit(self, X, y):
            clock.now += 26 * len(X) / ROWS * max(1, len(X) / 4000)
            return super().fit(X, y)

    search = select(Costly(0.1), Steepening(0), *[Costly(70)] * 4)
    assert set(search.cv_results_["arm"]) == {"0"}
    assert clock.now <= 1.1 * TIMEOUT


@pytest.mark.filterwarnings("ignore:timeout=100 left no time", "ignore:Arm .* is left out")
@pytest.mark.parametrize("slow_arms", [0, 4])
def test_a_fold_that_overhead_makes_look_short_waits_for_the_largest_sample(slow_arms):
    class Neighbours(Costly):
        def score(self, X, y):
            clock.now += 1 + 200 * (len(self.rows_) / 32_000) ** 2 * (len(self.rows_) > 2000)
            return 0

    search = select(Costly(0.1), Neighbours(0), *[Costly(70)] * slow_arms)
    assert set(search.cv_results_["arm"]) == {"0"}
    assert clock.now <= 1.1 * TIMEOUT


@pytest.mark.filterwarnings("ignore:timeout=100 left no time", "ignore:Arm .* is left out")
@pytest.mark.parametrize("fold", [60, 80, 100, 120, 150])
def test_lookups_whose_growth_is_still_steepening_keep_the_timeout(fold):
    class Neighbours(Costly):
        def score(self, X, y):
            share = len(self.rows_) / 32_000
            clock.now += fold * min(share, 1 / 4) ** 1.45 * max(1, 4 * share) ** 2 / 4**0.55
            return 0

    select(Costly(3), Neighbours(0))
    assert clock.now <= 1.1 * TIMEOUT


class Waking(Costly):
    """The first fit of each `name` takes `first_call` seconds more."""

    def __init__(self, seconds=1, quality=0, power=1, first_call=0, name="", unused=0):
        super().__init__(seconds, quality, power)
        self.first_call, self.name, self.unused = first_call, name, unused

    def fit(self, X, y):
        if self.name not in clock.starts:
            clock.starts.append(self.name)
            clock.now += self.first_call
        return super().fit(X, y)


def timings(most):
    seconds = st.floats(-3, np.log10(most)).map(lambda exponent: TIMEOUT * 10**exponent)
    return st.tuples(seconds, st.floats(0.7, 2), st.floats(0, 0.08 * TIMEOUT))


@settings(max_examples=100, phases=[Phase.generate])
@given(
    best=timings(0.1),
    others=st.lists(timings(100), min_size=1, max_size=4).filter(
        # Nothing can be known of an arm before its smallest sample, so those have to leave time.
        lambda arms: sum(s * (31 / ROWS) ** power for s, power, _ in arms) < 0.3 * TIMEOUT
    ),
    seed=st.integers(0, 9),
)
def test_an_arm_that_is_clearly_the_best_and_refits_in_a_tenth_wins_on_time(best, others, seed):
    arms = [
        (Waking(seconds, -place, power, first_call, str(place)), {"unused": uniform()})
        for place, (seconds, power, first_call) in enumerate([best, *others])
    ]
    with warnings.catch_warnings(action="ignore"):
        search = select(*arms, n_iter=12, random_state=seed)
    assert search.best_arm_ == "0"
    assert clock.now <= 1.1 * TIMEOUT


@pytest.mark.filterwarnings("error", FEWER_FOLDS)
@pytest.mark.parametrize("rows", [1200, 8000])
def test_arms_whose_time_is_all_overhead_are_not_left_out(rows):
    search = select(*(Costly(2.5, power=0) for _ in range(4)), rows=rows, n_iter=4)
    assert search.arm_results_["candidates"].tolist() == [1] * 4


def test_samples_that_fail_at_once_do_not_make_the_growth_look_steep():
    class NeedsRows(Costly):
        def fit(self, X, y):
            assert len(X) > 3000
            return super().fit(X, y)

    search = select(Costly(0.1), (NeedsRows(7), {"quality": [5]}), racing=False, n_iter=2)
    assert search.best_arm_ == "1"


def test_an_arm_that_is_too_slow_for_all_folds_is_pointed_to_racing():
    with pytest.warns(UserWarning, match="'1' is left out.*racing=True"):
        select(Costly(0.1), Costly(25), racing=False)


def test_a_slow_arm_does_not_shrink_the_rows_of_a_quick_one():
    results = select(Costly(0.1), (Costly(25), {"quality": uniform(-9, 1)})).cv_results_
    assert set(results["n_train_rows"][results["arm"] == "0"]) == {32_000}


@pytest.mark.filterwarnings("error", FEWER_FOLDS)
def test_a_failure_on_a_sample_is_tried_on_a_fold():
    class Picky(Costly):
        def fit(self, X, y):
            assert self.quality < 1 or len(X) > ROWS / 2
            return super().fit(X, y)

    search = select((Picky(12), {"quality": [0, 1]}), error_score="raise")
    assert search.best_params_ == {"quality": 1}


def test_many_arms_keep_the_timeout_and_several_are_tried():
    with pytest.warns(UserWarning, match=r"no time to score \d+ of the arms"):
        search = select(*(Costly(5) for _ in range(30)), n_iter=None)
    assert clock.now <= 1.1 * TIMEOUT
    assert len(search.cv_results_["params"]) > 3
    assert basis(search)[1] == 32_000


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more")
def test_scores_that_all_fail_keep_the_timeout():
    def scoring(model, X, y):
        raise ValueError

    search = select(Costly(30), Costly(20), scoring=scoring, n_iter=None)
    assert clock.now <= 1.1 * TIMEOUT
    assert len(search.best_estimator_.rows_) == ROWS


def test_without_racing_the_probe_shows_how_a_refit_outgrows_small_folds():
    cv = ShuffleSplit(3, train_size=0.05, random_state=0)
    search = select(Costly(0.5), (Costly(20), {"quality": uniform(1, 1)}), cv=cv, racing=False)
    assert search.best_arm_ == "1"
    assert clock.now <= 1.1 * TIMEOUT


def test_small_data_keep_every_fold_however_costly():
    search = select(Costly(3, power=0), rows=1000)
    assert basis(search) == [5, 800]


def test_ranked_scores_rest_on_the_same_folds():
    better = Costly(3, quality=2), {"n_estimators": [1, 2]}
    search = select(Costly(0.1), better, cv=KFold(5))
    results, ranked = search.cv_results_, ~search.cv_results_["stopped"]
    assert set(results["n_folds"][ranked]) == {2}
    means = (results["split0_test_score"] + results["split1_test_score"]) / 2
    assert results["mean_test_score"][ranked] == pytest.approx(means[ranked])
    assert search.best_score_ == np.nanmax(results["mean_test_score"])
    assert search.study_.best_params["arm"] == search.best_arm_ == "1"


@settings(max_examples=20, phases=[Phase.generate])
@given(
    cheapest=st.floats(0.1, TIMEOUT / 3),
    other=st.floats(1, 20 * TIMEOUT),
    powers=st.tuples(*[st.sampled_from([1, 1.5, 2])] * 2),
    lookup=st.sampled_from([0, 1000]),
    workers=st.sampled_from([None, None, 3]),
    can_stop=st.booleans(),
)
def test_the_timeout_holds_if_the_cheapest_arm_refits_in_a_third_of_it(
    cheapest, other, powers, lookup, workers, can_stop
):
    better = (
        Costly(power=powers[1], lookup=lookup, quality=1),
        {"seconds": loguniform(other, 3 * other)},
    )
    with warnings.catch_warnings(action="ignore"):
        search = select(
            Costly(cheapest, power=powers[0]), better, workers=workers, can_stop=can_stop
        )
    assert clock.now <= 1.1 * TIMEOUT
    assert len(search.best_estimator_.rows_) == ROWS


def test_a_better_arm_wins_if_its_refit_fits():
    assert select(Costly(0.1), (Costly(30), {"quality": uniform(1, 1)})).best_arm_ == "1"


def test_an_arm_that_cannot_be_refitted_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="Arm '1' is left out"):
        search = select(Costly(), Costly(5000, quality=1, power=2))
    assert search.arm_results_["candidates"][1] == 0


def test_a_timeout_that_cannot_be_kept_is_reported_at_once_with_the_time_needed():
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning) as caught:
        select(Costly(300))
    assert clock.now < 0.4 * TIMEOUT
    assert 450 < float(str(caught.value).split("Give the search ")[1].split()[0]) < 1800


@pytest.mark.filterwarnings("ignore:timeout=100", "ignore:Arm .* is left out")
def test_if_no_arm_has_the_time_the_one_with_the_quickest_refit_gives_the_model():
    search = select(Costly(1000, power=2), Costly(95))
    assert search.best_arm_ == "1"


def test_no_full_garbage_collection_falls_into_a_sample():
    class Littering(Costly):
        def fit(self, X, y):
            before = gc.get_stats()[-1]["collections"]
            self.litter_ = [[] for _ in range(len(gc.get_objects()))]
            pauses[len(X)] = gc.get_stats()[-1]["collections"] - before
            return super().fit(X, y)

    pauses, thresholds = {}, gc.get_threshold()
    select(Littering(), rows=500, n_iter=1, cv=[(np.arange(400), np.arange(400, 500))])
    assert pauses[25] == pauses[100] == 0
    assert gc.get_threshold() == thresholds


def test_slow_predictions_are_not_taken_for_a_slow_refit():
    search = select(Costly(0.1, lookup=5000))
    assert len(search.cv_results_["params"]) > 5
    assert 0.6 * TIMEOUT < clock.now <= 1.1 * TIMEOUT


def test_a_count_that_proves_free_is_not_held_back():
    arm = Costly(2), {"n_estimators": IntDistribution(1, 10**5, log=True)}
    assert select(arm).best_params_["n_estimators"] > 10**4


def test_the_time_that_workers_take_to_start_does_not_shrink_the_sample(monkeypatch):
    usual, start = basis(select(Costly(10), workers=2)), Simulated.start

    def start_late(workers, fit):
        clock.now = max(clock.now, 0.3 * TIMEOUT)
        start(workers, fit)

    monkeypatch.setattr(Simulated, "start", start_late)
    assert basis(select(Costly(10), workers=2)) == usual


@pytest.mark.filterwarnings("error", FEWER_FOLDS)
def test_steep_growth_over_the_first_rows_does_not_condemn_an_arm():
    class Booster(Costly):
        def fit(self, X, y):
            clock.now += min(1, len(X) / 500) ** 1.7
            return super().fit(X, y)

    search = select(Booster(3))
    assert basis(search)[1] == 32_000
    assert len(search.cv_results_["params"]) > 10


@pytest.mark.filterwarnings("error", FEWER_FOLDS)
@pytest.mark.parametrize("others", [[], [Costly(0.1)]])
def test_an_arm_that_looks_too_slow_after_a_jump_in_its_time_is_timed_on_more_rows(others):
    class Binned(Costly):
        def fit(self, X, y):
            clock.now += 0.8 * (len(X) > 255)
            return super().fit(X, y)

    search = select((Binned(3), {"quality": uniform(1, 1)}), *others)
    assert (search.best_arm_, basis(search)[1]) == ("0", 32_000)


def test_an_arm_that_cannot_be_refitted_does_not_shrink_the_sample():
    with pytest.warns(UserWarning, match="left out"):
        search = select(Costly(0.5), (Costly(400), {"quality": [2]}))
    assert basis(search) == [5, 32_000]


@pytest.mark.filterwarnings("error", FEWER_FOLDS)
def test_failures_on_samples_that_are_only_timed_are_not_shown():
    class NeedsRows(Costly):
        def score(self, X, y):
            assert len(self.rows_) > 1000
            return super().score(X, y)

    assert basis(select(NeedsRows(30)))[1] > 1000


def test_a_refit_that_was_slower_than_its_samples_is_reported_afterwards():
    class Swaps(Costly):
        def fit(self, X, y):
            clock.now += 200 * (len(X) == ROWS)
            return super().fit(X, y)

    with pytest.warns(UserWarning, match="was not kept.* the refit 201 of them"):
        select(Swaps())


class TestSamples:
    def test_keep_each_class_and_its_share(self):
        y = np.repeat(["rare", "few", "many"], [10, 3990, 36_000])
        select(Costly(30), y=y, n_iter=2)
        assert samples()
        for train, _, test in samples():
            assert set(y[train]) == set(y[test]) == set(y)
            assert np.mean(y[train] == "few") == pytest.approx(0.1, abs=0.005)
            assert not set(train) & set(test)

    def test_keep_groups_whole_and_apart(self):
        groups = X[:, 0] % 4000
        select(Costly(30), cv=GroupKFold(5), params={"groups": groups}, n_iter=2)
        assert samples()
        for train, _, test in samples():
            assert not set(groups[train]) & set(groups[test])
            assert (np.unique(groups[train], return_counts=True)[1] < 10).sum() <= 1

    def test_have_rows_of_every_group_if_there_are_few(self):
        groups = X[:, 0] // 8000
        select(Costly(30), cv=GroupKFold(5), params={"groups": groups}, n_iter=2)
        assert {len(set(groups[train])) for train, *_ in samples()} == {4}

    def test_are_the_latest_rows_before_the_test_rows_in_time(self):
        select(Costly(30), cv=TimeSeriesSplit(4), n_iter=2)
        assert samples()
        for train, _, test in samples():
            assert train.tolist() == list(range(32_000 - len(train), 32_000))
            assert test.min() >= 32_000

    def test_of_a_holdout_that_is_sorted_by_class_keep_the_shares(self):
        y = np.r_[np.repeat([0, 1], 16_000), np.repeat([0, 1], 4000)]
        select(Costly(30), y=y, cv=PredefinedSplit(np.repeat([-1, 0], [32_000, 8000])), n_iter=2)
        assert samples()
        for train, _, test in samples():
            assert [y[train].mean(), y[test].mean()] == pytest.approx([0.5, 0.5], abs=0.01)

    def test_have_their_own_weights_and_a_share_of_the_heavy_ones(self):
        weights = 1 + 99 * (X[:, 0] % 50 < 2)
        select(Costly(30), params={"sample_weight": weights}, n_iter=2)
        assert samples()
        for train, own, _ in samples():
            assert own.tolist() == weights[train].tolist()
            assert own.mean() == pytest.approx(weights.mean(), rel=0.1)

    def test_of_a_precomputed_kernel_are_square(self):
        class SlowSVC(SVC):
            def fit(self, X, y):
                clock.now += 60 * (len(X) / 1500) ** 2
                return super().fit(X, y)

        points = np.random.default_rng(0).normal(size=(1500, 2))
        options = {"timeout": TIMEOUT, "racing": True, "error_score": "raise"}
        search = ThresholdAscentSearchCV(SlowSVC(kernel="precomputed"), {"C": [1, 9]}, **options)
        with simulation():
            search.fit(points @ points.T, points[:, 0] > 0)
        assert (search.cv_results_["sample_test_score"] > 0.95).all()


class TestResuming:
    @pytest.fixture
    def stored(self):
        return {"storage": optuna.storages.InMemoryStorage(), "study_name": "s"}

    @pytest.mark.parametrize("seconds", [8, 55])
    def test_keeps_the_fidelity(self, stored, seconds):
        first = select(Costly(seconds), n_iter=2, **stored)
        again = select(Costly(seconds), n_iter=4, timeout=1.5 * TIMEOUT, **stored)
        assert basis(again) == basis(first)
        scores = [set(search.cv_results_["mean_test_score"]) for search in (first, again)]
        assert scores[0] < scores[1]

    def test_keeps_the_timings_of_the_samples(self, stored):
        arm = Costly(2), {"seconds": [2, 3, 300, 400]}
        select(arm, n_iter=1, **stored)
        assert set(select(arm, **stored).cv_results_["param_seconds"]) <= {2, 3}
        assert clock.now <= 1.1 * TIMEOUT

    def test_a_finished_search_gives_its_result_again_without_a_timeout(self, stored):
        first = select(Costly(8), n_iter=5, **stored)
        again = select(Costly(8), n_iter=5, timeout=None, racing=False, **stored)
        assert (again.best_score_, basis(again)) == (first.best_score_, basis(first))

    @pytest.mark.parametrize("seconds", [8, 55])
    @pytest.mark.parametrize("timeout", [None, 100 * TIMEOUT])
    def test_with_much_more_time_takes_the_best_through_all_folds(self, stored, timeout, seconds):
        first = select(Costly(seconds), n_iter=5, **stored)
        again = select(Costly(seconds), n_iter=6, timeout=timeout, **stored)
        assert again.best_params_["quality"] >= first.best_params_["quality"]
        assert len(again.cv_results_["params"]) == 6
        assert np.isfinite(again.cv_results_["split4_test_score"][again.best_index_])

    def test_a_grid_that_had_one_fold_gets_all_folds_without_a_timeout(self, stored):
        search = ThresholdAscentSearchCV(Costly(15), {"quality": [0, 1, 2]}, **stored)
        with simulation():
            search.set_params(timeout=TIMEOUT, racing=True).fit(X, X[:, 0] % 2)
            assert search.cv_results_["n_folds"].tolist() == [1] * 3
            search.set_params(timeout=None, racing=False).fit(X, X[:, 0] % 2)
        assert np.isfinite(search.cv_results_["split4_test_score"]).tolist() == [True] * 3
