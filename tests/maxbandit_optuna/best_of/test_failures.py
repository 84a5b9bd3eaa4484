import math
import os
import sys
import threading
import time

import joblib
import pytest
from distributed import Client

from maxbandit_optuna import minimize, summarize
from maxbandit_optuna.policies import RoundRobin

from .strategies import TWO, history, steady


def failures(result):
    return {row.arm: row.failures for row in summarize(result.study)}


def test_one_warning_counts_the_causes_and_no_message_is_stored():
    strategies = {
        "steady": steady,
        "raises": lambda seed: {}["secret"],
        "nan": lambda seed: (math.nan, "solution"),
        "swapped": lambda seed: ([1, 2], 3),
        "exits": lambda seed: sys.exit(1),
    }
    with pytest.warns(UserWarning, match="8 of 10 runs failed") as caught:
        result = minimize(strategies, n_trials=10, policy=RoundRobin, seed=0)
    [warning] = caught
    assert warning.filename == __file__
    for line in "2 of 'raises', KeyError: 'secret'", "2 of 'nan', no value", "here is a list":
        assert line in str(warning.message)
    assert result.arm == "steady"
    assert "secret" not in str(history(result))


def test_if_all_fail_the_error_shows_the_first_and_comes_before_the_timeout():
    with pytest.raises(RuntimeError, match=r"(?s)All 200 runs failed.*1 / 0.*ZeroDivisionError"):
        minimize({"broken": lambda seed: 1 / 0}, timeout=600)


def test_a_rare_success_is_waited_for():
    values = iter([math.nan] * 499 + [1])
    with pytest.warns(UserWarning, match="499 of 500"):
        assert minimize({"rare": lambda seed: next(values)}, n_trials=500).value == 1


@pytest.mark.parametrize("runs", [0, 5])
def test_ctrl_c_returns_the_best_so_far(runs):
    def strategy(seed):
        if not values:
            raise KeyboardInterrupt
        return values.pop()

    values = list(range(runs))
    if runs:
        result = minimize({"one": strategy}, n_trials=100)
        assert (result.value, len(result.study.trials)) == (0, runs)
    else:
        with pytest.raises(KeyboardInterrupt):
            minimize({"one": strategy}, n_trials=100)


def test_closures_run_in_other_processes_and_n_trials_is_exact():
    offset = 5
    result = minimize({"one": lambda seed: (seed + offset, os.getpid())}, n_trials=333, n_jobs=2)
    assert result.value == result.seed + offset == result.study.best_value
    assert result.solution != os.getpid()
    assert len(result.study.trials) == 333


@pytest.mark.parametrize(
    ("fate", "cause"),
    [(lambda: os._exit(1), "killed its worker"), (lambda: time.sleep(60), "slow")],
)
def test_only_the_run_that_dies_or_hangs_in_a_batch_fails(fate, cause):
    def strategy(seed):
        return fate() if seed % 50 == 0 else seed

    with pytest.warns(UserWarning, match=cause):
        result = minimize({"one": strategy}, n_trials=100, trial_timeout=1, n_jobs=2, seed=0)
    trials = result.study.trials
    assert len(trials) == 100
    assert all((t.value is None) == (t.user_attrs["seed"] % 50 == 0) for t in trials)


def test_a_solution_that_cannot_be_sent_fails_its_run_alone():
    strategies = {"lock": lambda seed: (-100, threading.Lock()), "plain": lambda seed: 0}
    with pytest.warns(UserWarning, match="cannot be sent between processes"):
        assert minimize(strategies, n_trials=4, n_jobs=2).arm == "plain"
    with pytest.warns(UserWarning, match="of 'lock', could not be copied"):
        assert minimize(strategies, n_trials=4).arm == "lock"


def test_a_solution_that_cannot_be_received_fails_its_run_alone():
    class OneWay:
        def __reduce__(self):
            return int, ("no number",)

    strategies = {"one way": lambda seed: (-100, OneWay()), "plain": lambda seed: 0}
    with pytest.warns(UserWarning, match="'one way', ValueError"):
        assert minimize(strategies, n_trials=4, n_jobs=2).arm == "plain"


def test_a_timeout_ends_a_call_whose_runs_all_hang():
    hanging = pytest.warns(UserWarning, match="A run of 'hangs' .* set trial_timeout")
    with hanging, pytest.raises(RuntimeError, match="No run has ended"):
        minimize({"hangs": lambda seed: time.sleep(600)}, timeout=0.2, n_jobs=2)


def test_threads_cannot_stop_a_run_but_it_fails_all_the_same():
    strategies = {"slow": lambda seed: time.sleep(0.6) or -100, "steady": steady}
    with joblib.parallel_config("threading"), pytest.warns(UserWarning) as caught:  # noqa: PT030
        result = minimize(strategies, n_trials=2, n_jobs=2, trial_timeout=0.5)
    assert "ThreadingBackend cannot stop a run" in str(caught[0].message)
    assert failures(result) == {"slow": 1, "steady": 0}


def test_it_runs_on_dask():
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with Client(n_workers=2, threads_per_worker=1, **local), joblib.parallel_config("dask"):
        result = minimize(TWO, n_trials=50, n_jobs=-1)
    assert TWO[result.arm](result.seed) == (result.value, result.solution)
    assert len(result.study.trials) == 50
