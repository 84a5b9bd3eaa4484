import gc
import math
import pickle
import weakref
from functools import partial
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution

from maxbandit_optuna import find_arm, maximize, minimize, summarize
from maxbandit_optuna.policies import RoundRobin, ThresholdAscent

from .strategies import SPACE, TWO, bowl, history, steady


@pytest.mark.parametrize(("search", "best"), [(minimize, min), (maximize, max)])
def test_the_result_is_the_best_run_and_its_seed_repeats_it(search, best):
    result = search(TWO, n_trials=60, seed=0)
    assert len(result.study.trials) == 60
    assert result.value == result.study.best_value == best(t.value for t in result.study.trials)
    assert TWO[result.arm](result.seed, **result.params) == (result.value, result.solution)
    pulls = {row.arm: row.pulls for row in summarize(result.study)}
    assert pulls["wild"] > 2 * pulls["steady"]


def test_a_space_is_tuned_and_its_choices_are_not_taken_for_the_arm():
    result = minimize({"bowl": (bowl, SPACE)}, n_trials=60, seed=0)
    assert (result.params["count"], result.params["shape"]) == (7, "round")
    assert result.params["x"] == pytest.approx(0.3, abs=0.1)
    assert bowl(result.seed, **result.params) == result.value
    assert result.solution is None
    assert find_arm(result.study) == "arm"


def test_a_seed_repeats_the_call_and_another_does_not():
    def run(seed):
        return history(minimize(TWO | {"bowl": (bowl, SPACE)}, n_trials=40, seed=seed))

    assert run(1) == run(1) != run(2)


def test_it_stops_at_the_first_run_that_reaches_the_target():
    *earlier, last = maximize(TWO, n_trials=1000, target=20, seed=0).study.trials
    assert max(trial.value for trial in earlier) < 20 <= last.value


@pytest.mark.parametrize("policy", [RoundRobin, partial(ThresholdAscent, s=100)])
def test_another_policy_chooses(policy):
    result = minimize(TWO, n_trials=20, policy=policy, seed=0)
    assert [row.pulls for row in summarize(result.study)] == [10, 10]


@settings(deadline=None, max_examples=50)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=30))
def test_any_values_give_their_least(values):
    left = list(values)
    tuned = (lambda seed, x: left.pop(), {"x": FloatDistribution(0, 1)})
    strategies = {"plain": lambda seed: np.float64(left.pop()), "tuned": tuned}
    assert minimize(strategies, n_trials=len(values), seed=0).value == min(values)


def test_only_the_best_solution_is_kept():
    class Solution:
        def __new__(cls):
            alive.add(solution := super().__new__(cls))
            return solution

    def strategy(seed):
        gc.collect(0)
        counts.append(len(alive))
        return Random(seed).random(), Solution()

    alive, counts = weakref.WeakSet(), []
    minimize({"one": strategy}, n_trials=100, seed=0)
    assert max(counts) == 1


def test_a_solution_is_safe_from_a_strategy_that_reuses_it():
    def strategy(seed):
        buffer[:] = [Random(seed).random()]
        return buffer[0], buffer

    buffer = []
    result = minimize({"one": strategy}, n_trials=20, seed=0)
    assert result.solution == [result.value]


def test_it_prints_as_a_table_and_pickles(capsys):
    strategies = {"constant": lambda seed: 2, "broken": lambda seed: math.nan}
    with pytest.warns(UserWarning, match="1 of 2 runs failed"):
        result = minimize(strategies, n_trials=2, seed=0)
    assert capsys.readouterr() == ("", "")
    assert str(pickle.loads(pickle.dumps(result))).splitlines() == [
        f"Best value 2, from constant({result.seed})",
        "strategy  runs  failed  best  seconds",
        "constant     1       0     2     0.00",
        "broken       1       1     -     0.00",
        f"Reached by 1 run, first after {result.found_after:.2f} s.",
    ]


def test_the_progress_bar_counts_runs(capsys):
    minimize(TWO, n_trials=7, show_progress_bar=True)
    assert "7/7" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("strategies", "options", "cause"),
    [
        ([steady], {}, "must be a dict"),
        ({}, {}, "at least one"),
        ({1: steady}, {}, "name must be a string"),
        ({"a": 3.0}, {}, "'a' must be a function of a seed"),
        ({"a": (bowl, {"x": (0, 1)})}, {}, "'x' must be a name with an Optuna distribution"),
        ({"a": lambda seed, size: 0}, {}, r"cannot be called as f\(seed\)"),
        ({"a": (steady, SPACE)}, {}, "unexpected keyword argument 'x'"),
        (TWO, {"n_trials": None, "target": 0}, "Give timeout or n_trials"),
        ({"a": (lambda seed, x: x, {"x": FloatDistribution(0, math.inf)})}, {}, "finite range"),
        (TWO, {"n_trials": 0}, "the study has none"),
        (TWO, {"timeout": 0}, "timeout must be a positive"),
        (TWO, {"trial_timeout": "1"}, "trial_timeout must be a positive"),
        (TWO, {"n_trials": 1e3}, "n_trials must be an integer"),
        (TWO, {"seed": -1}, "seed must be an integer"),
        (TWO, {"target": math.nan}, "target must be a number"),
        (TWO, {"start": [1, 2, 3]}, r"start must be a tuple \(value, solution\)"),
        (TWO, {"start": ([1, 2], 3)}, "value in start must be a number"),
        (TWO, {"start": (math.nan, 3)}, "value in start must be a number"),
        (TWO, {"callback": "print"}, "callback must be a function"),
        (TWO, {"checkpoint": True}, "checkpoint must be the path"),
        (TWO, {"checkpoint": "no/such/folder/best"}, "a folder that exists"),
        (TWO, {"n_jobs": 0}, "n_jobs must be a count"),
        (TWO, {"policy": RoundRobin(2)}, "policy must be a policy class"),
        (TWO, {"storage": "sqlite://"}, "needs a study_name"),
        (TWO, {"storage": "runs.db", "study_name": "a"}, "sqlite:///runs.db"),
    ],
)
def test_a_mistake_is_named(strategies, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        minimize(strategies, **{"n_trials": 5} | options)
