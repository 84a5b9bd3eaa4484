"""What holds for any arms, sizes, failures and orders of rows, on a clock that only fits move."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import uniform
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold, TimeSeriesSplit

from maxbandit_sklearn import ThresholdAscentSelector

from .models import clock
from .simulation import simulation

TIMEOUT = 100
FAULTS = ["fit", "score", "sample", "refit"]
spoilt = []  # Whether each fit found its data changed.
refittable = []  # Whether each fit was of a model without a fault.


class Model(RegressorMixin, BaseEstimator):
    """Takes `seconds` on all of `total` rows, fails where `fault` says, and overwrites its data."""

    def __init__(self, total=1, seconds=1, power=1, fault=None, error=0):
        self.total, self.seconds, self.power = total, seconds, power
        self.fault, self.error = fault, error

    def fit(self, X, y):
        share = len(y) / self.total
        clock.now += self.seconds * share**self.power
        spoilt.append(not np.array_equal(np.asarray(X)[:, 0], y) or y.min() < 0)
        getattr(X, "iloc", X)[:, 0] = y[:] = -1
        refittable.append(self.fault is None and share > 0.2)  # A sample is only timed.
        faults = {"fit": True, "sample": share < 0.2, "refit": share == 1}
        if faults.get(self.fault):
            raise RuntimeError(self.fault)
        self.share_ = share
        return self

    def predict(self, X):
        if self.fault == "score" and self.share_ < 1:
            raise RuntimeError(self.fault)
        return np.asarray(X)[:, 0] + self.error


def arms(seconds, faults):
    powers = st.sampled_from([0, 1, 2])
    return st.lists(st.tuples(seconds, powers, st.sampled_from(faults)), min_size=1, max_size=5)


searches = st.fixed_dictionaries(
    {
        "rows": st.sampled_from([60, 1500, 20_000]),
        "order": st.sampled_from(["rising", "falling", "shuffled"]),
        "is_table": st.booleans(),
        "folds": st.sampled_from(["two", "five", "in time", "slices"]),
        "workers": st.sampled_from([None, None, 3]),
        "can_stop": st.booleans(),
        "racing": st.booleans(),
        "ensemble": st.booleans(),
    }
)


def search(models, rows, order, is_table, folds, workers, can_stop, **options):
    y = np.arange(float(rows))[:: -1 if order == "falling" else 1].copy()
    y = np.random.default_rng(0).permutation(y) if order == "shuffled" else y
    X = pd.DataFrame({"x": y.copy()}) if is_table else y[:, None].copy()
    halves = [(slice(0, rows // 2), slice(rows // 2, rows))]
    cv = {"two": 2, "five": KFold(5), "in time": TimeSeriesSplit(3), "slices": halves}[folds]
    named = [(str(i), Model(rows, *each), {"error": uniform()}) for i, each in enumerate(models)]
    selector = ThresholdAscentSelector(
        named, n_iter=15, timeout=TIMEOUT, cv=cv, random_state=0, **options
    )
    spoilt.clear()
    with simulation(workers, can_stop), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selector.fit(X, y)
    spoilt.append(not np.array_equal(np.asarray(X)[:, 0], y) or y.min() < 0)
    return selector, " ".join(str(each.message) for each in caught)


@settings(max_examples=25)
@given(arms(st.floats(0.1, 30), [None, "refit"]), searches)
def test_the_callers_data_reach_each_fit_unspoilt(models, options):
    search([(1, 1, None), *models], **options)
    assert len(spoilt) > 2
    assert not any(spoilt)


@settings(max_examples=50)
@given(st.floats(0.1, 500), st.integers(0, 5), arms(st.floats(0.1, 30), FAULTS), searches)
def test_a_search_ends_with_a_model_if_some_candidate_can_be_refitted(
    seconds, place, models, options
):
    models.insert(place, (seconds, 1, None))
    refittable.clear()
    try:
        selector, _ = search(models, **options)
    except RuntimeError:  # The timeout may have left that arm untried.
        if any(refittable):
            raise
        return
    assert selector.best_estimator_.share_ == 1
    assert selector.best_estimator_.error == selector.best_params_["error"]
    assert selector.cv_results_["params"][selector.best_index_] == selector.best_params_


@settings(max_examples=50)
@given(st.floats(0.1, 19.9), arms(st.floats(0.1, 19.9), [None, None, *FAULTS[:3]]), searches)
def test_the_timeout_holds_while_no_fit_takes_a_fifth_of_it(seconds, models, options):
    search([*models, (seconds, 1, None)], **options)
    assert clock.now <= 1.1 * TIMEOUT


@settings(max_examples=25)
@given(arms(st.floats(0.1, 300), [None]), searches)
def test_a_timeout_that_is_missed_is_warned_of_with_the_time_needed(models, options):
    _, warned = search(models, **options)
    assert clock.now <= 1.1 * TIMEOUT or "Give the search" in warned
