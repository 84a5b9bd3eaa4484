import math
import pickle
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxbandit_optuna.policies import (
    ChernoffIntervalEstimation,
    RoundRobin,
    ThresholdAscent,
)

from .helpers import bernoulli, constant, play, uniform

GRID = 8
PAYOFFS = st.lists(st.none() | st.integers(1, GRID), min_size=30, max_size=150)


def upper_bound(mean, pulls, alpha):
    if pulls == 0:
        return math.inf
    return mean + (alpha + math.sqrt(2 * pulls * mean * alpha + alpha**2)) / pulls


def maximizers(values):
    return {arm for arm, value in enumerate(values) if value == pytest.approx(max(values))}


class PseudoCode:
    """Section 3 of the paper, step by step, on a grid of whole numbers. A failure pays 0."""

    def __init__(self, k, s, n, delta):
        self.s, self.alpha = s, math.log(2 * n * k / delta)
        self.threshold = 0
        self.payoffs = [[] for _ in range(k)]

    def above(self, arm):
        return sum(payoff > self.threshold for payoff in self.payoffs[arm])

    def best_arms(self):
        arms = range(len(self.payoffs))
        while sum(self.above(arm) for arm in arms) >= self.s:
            self.threshold += 1
        pulls = [len(payoffs) for payoffs in self.payoffs]
        shares = [self.above(arm) / max(1, pulls[arm]) for arm in arms]
        return maximizers([upper_bound(shares[arm], pulls[arm], self.alpha) for arm in arms])


@given(PAYOFFS, st.integers(1, 5), st.integers(1, 25), st.floats(0.001, 0.9))
def test_threshold_ascent_makes_the_choices_of_the_pseudo_code(payoffs, k, s, delta):
    policy = ThresholdAscent(k, s=s, n_trials=len(payoffs), delta=delta, seed=0)
    paper = PseudoCode(k, s, len(payoffs), delta)
    for payoff in payoffs:
        arm = policy.ask()
        assert arm in paper.best_arms()
        policy.tell(arm, payoff)
        paper.payoffs[arm].append(payoff or 0)


@given(st.lists(st.floats(0, 1), min_size=30, max_size=100))
def test_chernoff_pulls_the_largest_upper_bound(payoffs):
    policy = ChernoffIntervalEstimation(3, n_trials=100, delta=0.1, seed=0)
    seen = [[], [], []]
    for payoff in payoffs:
        bounds = [upper_bound(sum(x) / max(1, len(x)), len(x), math.log(6000)) for x in seen]
        arm = policy.ask()
        assert arm in maximizers(bounds)
        policy.tell(arm, payoff)
        seen[arm].append(payoff)


def test_s_of_one_is_round_robin():
    arms = [uniform(0, 1), uniform(0, 9), constant(None)]
    choices = play(ThresholdAscent(3, s=1, seed=4), arms, 300)
    assert choices == play(RoundRobin(3, seed=4), arms, 300)
    assert all(sorted(choices[start : start + 3]) == [0, 1, 2] for start in range(0, 300, 3))


def test_endless_s_is_chernoff_estimation_of_the_chance_of_success():
    chances = 0.1, 0.6, 0.3
    paying = [lambda rng, c=c: c if rng.random() < c else None for c in chances]
    ascent = play(ThresholdAscent(3, s=math.inf, seed=4), paying, 1000)
    assert ascent == play(ChernoffIntervalEstimation(3, seed=4), [*map(bernoulli, chances)], 1000)
    assert ascent.count(1) > 500


@given(PAYOFFS)
def test_a_monotone_change_of_payoffs_changes_no_choice(payoffs):
    plain, changed = (ThresholdAscent(3, s=9, seed=0) for _ in range(2))
    for payoff in payoffs:
        arm = plain.ask()
        assert changed.ask() == arm
        plain.tell(arm, payoff)
        changed.tell(arm, payoff and math.exp(3 * payoff) - 1e6)


def test_memory_does_not_grow_with_the_pulls():
    policy, rng, sizes = ThresholdAscent(3, s=20, seed=0), random.Random(0), []
    for step in range(20_001):
        policy.tell(policy.ask(), step + rng.random())
        if step in (1000, 20_000):
            sizes.append(len(pickle.dumps(policy)))
    assert sizes[1] < 1.05 * sizes[0]


def test_round_robin_beats_each_single_heuristic_in_example_2():
    instances = [[bernoulli(0.1), constant(0)], [constant(0), bernoulli(0.1)]] * 10

    def total_regret(choose):
        rng = random.Random(0)
        return sum(1 - max(arms[arm](rng) for arm in choose(arms)) for arms in instances)

    assert total_regret(lambda arms: play(RoundRobin(2, seed=0), arms, 400)) == 0
    assert total_regret(lambda arms: [0] * 400) == total_regret(lambda arms: [1] * 400) == 10


@pytest.mark.parametrize("payoff", [-0.1, 1.1, math.inf])
def test_chernoff_refuses_a_payoff_outside_the_unit_interval(payoff):
    with pytest.raises(ValueError, match="payoff"):
        ChernoffIntervalEstimation(2).tell(0, payoff)


@pytest.mark.parametrize("option", [{"s": 0}, {"s": 1.5}, {"delta": 1}, {"n_trials": 0}])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} "):
        ThresholdAscent(2, **option)
