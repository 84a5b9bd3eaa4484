import math
import random

import numpy as np
import pytest
from scipy import stats

from maxbandit_optuna.policies import MaxUCB, QDBeacon, QoMaxSDA

from .helpers import constant, normal, play, uniform


def test_max_ucb_pulls_the_largest_scaled_best_plus_bonus():
    policy, rng, seen = MaxUCB(3, seed=0), random.Random(0), [[], [], []]
    for t in range(1, 200):
        arm = policy.ask()
        if all(seen):
            low, high = min(map(min, seen)), max(map(max, seen))
            index = [
                (max(x) - low) / (high - low) + (0.5 * math.log(t) / len(x)) ** 2 for x in seen
            ]
            assert index[arm] == pytest.approx(max(index))
        seen[arm].append(rng.gauss(50, 1 + arm))
        policy.tell(arm, seen[arm][-1])


def test_max_ucb_pulls_a_worse_arm_a_logarithmic_number_of_times():
    choices = play(MaxUCB(2, seed=0), [uniform(0, 0.7), uniform(0, 1)], 10_000)
    assert 3 < choices.count(0) < 2 * math.log(10_000)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.2])
def test_qd_beacon_fits_a_gev_as_scipy_does(shape):
    sample = stats.genextreme.rvs(-shape, 100, 7, size=1000, random_state=0)
    reference = stats.genextreme(*stats.genextreme.fit(sample, -shape, loc=100, scale=7))
    fit = QDBeacon.fit(sample.tolist())
    for value in np.quantile(sample, [0.1, 0.5, 0.99]):
        assert fit.chance_above(value) == pytest.approx(reference.sf(value), rel=0.02)


def test_qd_beacon_falls_back_on_a_gumbel_by_moments():
    fit = QDBeacon.fit([1.0, 3.0])
    assert fit.shape == 0
    assert stats.gumbel_r(fit.location, fit.scale).stats() == pytest.approx((2, 1))


def test_qd_beacon_favours_one_arm_which_is_mostly_the_best():
    arms = [normal(0, 1), normal(2, 1), normal(-1, 1)]
    runs = [play(QDBeacon(3, seed=seed), arms, 200, seed) for seed in range(10)]
    assert sum(run.count(1) > 130 for run in runs) >= 8


def test_qd_beacon_weighs_an_arm_by_its_share_of_successes():
    policy = QDBeacon(2, seed=0)
    for payoff in np.random.default_rng(0).gumbel(size=40):
        policy.tell(0, payoff)
        policy.tell(0, None)
        policy.tell(1, payoff)
    assert {policy.ask() for _ in range(20)} == {1}


@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_qomax_finds_the_heaviest_tail_despite_its_lower_mean(quantile):
    arms = [normal(1, 1), normal(0, 3), normal(1, 0.5)]
    runs = [play(QoMaxSDA(3, quantile=quantile, seed=s), arms, 3000, s) for s in range(5)]
    assert all(run.count(1) > 2000 for run in runs)


def test_qomax_gives_a_hopeless_arm_only_its_forced_queries():
    policy = QoMaxSDA(2, seed=0)
    play(policy, [constant(0), uniform(1, 2)], 80)
    assert policy.pulls[0] == 6 * round(6 ** (2 / 3))
    play(policy, [constant(0), uniform(1, 2)], 20_000)
    assert 18 < policy.pulls[0] < 150
