"""These run on a clock that only the strategies and the tuner move."""

from random import Random
from unittest import mock

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from maxbandit_optuna import maximize, minimize, summarize
from maxbandit_optuna._best_of.chooser import Chooser
from maxbandit_optuna._best_of.job import Outcome
from maxbandit_optuna._best_of.strategies import read_strategies
from maxbandit_optuna._tuner.tuner import Tuner
from maxbandit_optuna.policies import AdaptiveThresholdAscent


def normal(mean):
    return lambda seed: Random(seed).gauss(mean, 1)


def seconds(result):
    return {row.arm: row.seconds for row in summarize(result.study)}


def test_of_two_equal_strategies_the_quick_one_gets_most_of_the_time(clock):
    strategies = {"quick": clock.taking(0.01, normal(0)), "slow": clock.taking(1, normal(0))}
    spent = seconds(maximize(strategies, timeout=30, seed=0))
    assert spent["quick"] > spent["slow"]
    assert 29.9 < clock.now <= 30
    assert sum(spent.values()) == pytest.approx(clock.now)


def test_no_run_is_begun_that_would_end_late(clock):
    result = minimize({"slow": clock.taking(4, normal(0))}, timeout=10)
    assert (len(result.study.trials), clock.now) == (2, 8)


def test_a_timeout_too_short_for_a_run_still_gives_one(clock):
    assert len(minimize({"slow": clock.taking(4, normal(0))}, timeout=1e-9).study.trials) == 1


@pytest.mark.parametrize("run_seconds", [0.001, 0.01, 0.1])
def test_proposing_takes_at_most_a_fifth_and_no_setting_is_repeated(clock, run_seconds):
    bowl = clock.taking(run_seconds, lambda seed, x, y: (x - 0.3) ** 2 + (y - 0.6) ** 2)
    space = dict.fromkeys("xy", FloatDistribution(0, 1))
    with mock.patch.object(Tuner, "propose", clock.taking(0.01, Tuner.propose)):
        result = minimize({"bowl": (bowl, space)}, timeout=3, seed=0)
    assert seconds(result)["bowl"] >= 0.8 * clock.now
    assert result.value < 1e-3
    trials = result.study.trials
    assert len({tuple(t.params.values()) for t in trials}) > 0.99 * len(trials)


def test_taking_up_a_stored_study_leaves_the_whole_timeout_to_new_runs(clock):
    stored = {"storage": optuna.storages.InMemoryStorage(), "study_name": "runs"}
    strategies = {"slow": clock.taking(4, normal(0))}
    minimize(strategies, n_trials=2, **stored)
    assert len(minimize(strategies, timeout=5, **stored).study.trials) == 3


@pytest.mark.parametrize("workers", [1, 2, 8])
def test_a_slow_first_call_on_every_worker_does_not_starve_the_best_strategy(workers):
    strategies = read_strategies({"compiles": normal(3), "plain": normal(0)})
    chooser = Chooser(strategies, AdaptiveThresholdAscent, np.random.default_rng(0), workers, 30)
    runs = [0, 0]
    for _ in range(200):
        run = chooser.next_run(seconds_left=10)
        runs[run.arm] += 1
        took = 20 if run.arm == 0 and runs[0] <= workers else 0.01
        outcome = Outcome(None, took, strategies[run.arm].function(run.seed))
        chooser.tell(run, outcome, None, seconds_left=10)
    assert runs[0] > 150
