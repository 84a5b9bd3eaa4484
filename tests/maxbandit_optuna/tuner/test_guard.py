import math
import random
import warnings

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from maxbandit_optuna._tuner import surrogate

from ..helpers import bowl, minimized, params


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_blas_has_one_thread_within_the_call_and_its_own_after_it(n_jobs, monkeypatch):
    within, fit = set(), surrogate.GaussianProcess.fit
    monkeypatch.setattr(
        surrogate.GaussianProcess, "fit", lambda p: (within.update(blas_threads()), fit(p))
    )
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        minimized(bowl, 30, n_jobs=n_jobs)
        assert blas_threads() == before
    # threadpoolctl may keep other threads from changing a limit that this one has set.
    assert within == {1} or n_jobs > 1


def test_it_neither_reads_nor_changes_global_state():
    def state():
        return (
            random.getstate(),
            np.random.get_state()[1].tolist(),
            np.geterr(),
            warnings.filters[:],
        )

    expected = params(minimized(bowl, 25))
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        before = state()
        assert params(minimized(bowl, 25)) == expected
        assert state() == before


def test_an_error_that_is_not_numerical_is_not_hidden(monkeypatch):
    monkeypatch.setattr(surrogate.GaussianProcess, "predict", lambda *_: int("a fault of ours"))
    with pytest.raises(ValueError, match="a fault of ours"):
        minimized(bowl, 10)


@pytest.mark.parametrize("fault", ["singular", "nan"])
def test_a_numerical_failure_does_not_end_the_study(fault, monkeypatch):
    study = minimized(bowl, 10)
    with monkeypatch.context() as patch:
        patch.setattr(surrogate, "_JITTER", -1e9 if fault == "singular" else math.nan)
        study.optimize(bowl, 10)
    assert len({str(each) for each in params(study)}) == 20
    assert all(0 <= value <= 1 for each in params(study) for value in each.values())
    study.optimize(bowl, 30)
    assert study.best_value < 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[0.0], [math.inf], [-math.inf, math.inf, 1e308, 5e-324]])
def test_extreme_ranges_and_results_are_survived(values):
    ranges = {"wide": (-1e307, 1e307), "narrow": (1, 1 + 1e-15), "tiny": (0, 1e-310)}

    def objective(trial):
        for name, (low, high) in ranges.items():
            assert low <= trial.suggest_float(name, low, high) <= high
        assert 1e-300 <= trial.suggest_float("log", 1e-300, 1e300, log=True) <= 1e300
        return values[trial.number % len(values)]

    assert len({each["wide"] for each in params(minimized(objective, 25))}) > 5
