import math
import pickle
import random
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxbandit_optuna.policies import AdaptiveThresholdAscent

from .helpers import constant, normal, play, uniform


def pulls_in_runs(arms, pulls, runs=100):
    for seed in range(runs):
        policy = AdaptiveThresholdAscent(len(arms), seed=seed)
        play(policy, arms, pulls, seed)
        yield policy.pulls


def test_it_prefers_the_best_tail_to_the_best_mean():
    runs = pulls_in_runs([normal(1, 0.3), normal(0, 2)], 200)
    assert sum(pulls[1] > 100 for pulls in runs) >= 90


def test_an_arm_that_always_fails_is_left_alone():
    runs = pulls_in_runs([constant(None), *[uniform(0, 1)] * 4], 200)
    assert max(pulls[0] for pulls in runs) <= 16


def test_an_arm_that_mostly_fails_but_holds_the_best_gets_the_most():
    def flaky(rng):
        return None if rng.random() < 0.7 else rng.uniform(0.8, 1.5)

    runs = pulls_in_runs([flaky, constant(None), *[uniform(0, 1)] * 3], 200)
    assert sum(pulls[0] == max(pulls) for pulls in runs) >= 90


def test_it_does_not_stick_to_a_constant_fair_score():
    runs = pulls_in_runs([constant(0.8), uniform(0, 0.9)], 200)
    assert max(pulls[0] for pulls in runs) < 50


def test_an_arm_that_is_nearly_level_with_the_leader_stays_in_play():
    runs = pulls_in_runs([uniform(0, 0.97), uniform(0, 1)], 1000, runs=50)
    assert sum(pulls[1] > 500 for pulls in runs) >= 40


def test_every_arm_keeps_being_tried():
    policy, arms, tried = AdaptiveThresholdAscent(2, seed=0), [constant(0), uniform(1, 2)], []
    for pulls in (100, 1000, 10_000):
        play(policy, arms, pulls)
        tried.append(policy.pulls[0])
    assert 2 * tried[0] <= tried[1] <= tried[2] / 2


def test_among_equal_arms_the_cheap_one_gets_most_of_the_cost():
    wins = 0
    for seed in range(20):
        policy = AdaptiveThresholdAscent(2, seed=seed)
        play(policy, [normal(0, 1)] * 2, 2000, seed, costs=[1, 100])
        wins += policy.pulls[0] > 100 * policy.pulls[1]
    assert wins >= 16


def test_a_costly_arm_that_is_far_better_gets_most_of_the_cost():
    policy = AdaptiveThresholdAscent(2, seed=0)
    play(policy, [normal(0, 1), normal(10, 1)], 2000, costs=[1, 100])
    assert 100 * policy.pulls[1] > 2 * policy.pulls[0]


@pytest.mark.parametrize("unit", [2**-20, 1, 2**20])
def test_equal_costs_in_any_unit_change_no_choice(unit):
    arms = [normal(0, 1), normal(0, 2), normal(1, 1)]
    blind = play(AdaptiveThresholdAscent(3, seed=0), arms, 300)
    assert play(AdaptiveThresholdAscent(3, seed=0), arms, 300, costs=[unit] * 3) == blind


@pytest.mark.parametrize("free_arm", [constant(None), constant(0.5), uniform(0, 0.1)])
def test_a_useless_arm_that_costs_nothing_does_not_take_every_pull(free_arm):
    policy = AdaptiveThresholdAscent(2, seed=0)
    play(policy, [free_arm, uniform(0, 1)], 20_000, costs=[0, 1])
    assert policy.pulls[1] >= 20


def test_infinite_payoffs_rank_like_any_other():
    policy = AdaptiveThresholdAscent(2, seed=0)
    play(policy, [constant(-math.inf), uniform(0, 1)], 200)
    assert policy.pulls[1] > 170


def test_memory_grows_far_more_slowly_than_the_pulls():
    policy, rng = AdaptiveThresholdAscent(3, seed=0), random.Random(0)
    for step in range(30_000):
        policy.tell(policy.ask(), step + rng.random())
    assert len(pickle.dumps(policy)) < 20_000


def along(curve, noise):
    """An arm whose payoff depends on how often it has been pulled."""
    pulls = count()
    return lambda rng: curve(next(pulls)) - abs(rng.gauss(0, noise))


def stalling():
    return along(lambda n: 0.9 - 0.5 * math.exp(-n / 2), 0.02)


def test_an_arm_that_climbs_from_behind_gets_past_a_leader_that_has_stalled():
    """It needs 60 pulls to draw level."""
    for seed in range(30):
        arms = [normal(0.4, 0.1), along(lambda n: 1.3 - 1.1 * math.exp(-n / 60), 0.02), stalling()]
        choices = play(AdaptiveThresholdAscent(3, seed=seed), arms, 400, seed)
        assert choices[300:].count(1) > 50


def test_an_arm_that_creeps_up_forever_leaves_the_leader_a_share():
    policy = AdaptiveThresholdAscent(2, seed=0)
    choices = play(policy, [along(lambda n: -1 / (n + 1), 0), uniform(1, 2)], 5000)
    assert choices[4000:].count(1) > 250


def test_a_leader_that_has_converged_leaves_the_pulls_to_one_that_is_slower_to_climb():
    arms = [along(lambda n: -1 - 0.5**n, 0), along(lambda n: -0.9 - 3 / (n + 1), 0)]
    choices = play(AdaptiveThresholdAscent(2, seed=0), arms, 55)
    assert choices.count(1) > 30  # It then has the lead.


@pytest.mark.parametrize("odd", [{0}, {3}, {0, 1}])
def test_a_few_odd_costs_do_not_starve_the_best_arm(odd):
    """One is a first call that compiles, or the downtime of a worker that was killed."""
    policy, rng = AdaptiveThresholdAscent(2, seed=0), random.Random(0)
    for _ in range(1000):
        arm = policy.ask()
        policy.tell(arm, rng.gauss(2 * arm, 1), 400 if arm and policy.pulls[arm] in odd else 1)
    assert policy.pulls[1] > (800 if len(odd) == 1 else 100)


def test_an_arm_that_only_copies_the_best_earns_nothing_by_it():
    policy, rng, best = AdaptiveThresholdAscent(2, seed=0), random.Random(0), 0
    for _ in range(500):
        arm = policy.ask()
        payoff = best if arm else rng.random()
        best = max(best, payoff)
        policy.tell(arm, payoff)
    assert policy.pulls[1] < 75


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-5, 5)), max_size=40))
def test_neither_the_unit_nor_the_origin_of_the_payoffs_matters(pulls):
    plain, stretched = AdaptiveThresholdAscent(4), AdaptiveThresholdAscent(4)
    for arm, payoff in pulls:
        plain.tell(arm, payoff)
        stretched.tell(arm, payoff / 2**20 - 7)
    assert plain.scores() == stretched.scores()


@given(st.permutations(range(5)), st.permutations(range(5)))
def test_among_arms_far_behind_the_leader_the_better_best_scores_higher(first, second):
    policy = AdaptiveThresholdAscent(6)
    for step in range(60):
        policy.tell(5, 100 + step)
    for round_, payoffs in enumerate((first, second)):
        for arm, payoff in enumerate(payoffs):
            policy.tell(arm, payoff + 10 * round_)
    assert sorted(range(5), key=policy.scores().__getitem__) == sorted(
        range(5), key=second.__getitem__
    )


@pytest.mark.parametrize("arms", [2, 5, 50])
@pytest.mark.parametrize("payoff", [0, -math.inf])
def test_arms_share_alike_while_every_payoff_is_the_same(arms, payoff):
    (pulls,) = pulls_in_runs([constant(payoff)] * arms, 200 * arms, runs=1)
    assert min(pulls) > 170
