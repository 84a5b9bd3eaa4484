import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxbandit_optuna import policies
from maxbandit_optuna.policies import ChernoffIntervalEstimation

from .helpers import play, uniform

ARMS = [uniform(0, high) for high in (0.5, 0.9, 1, 0.7)]
pytestmark = pytest.mark.parametrize(
    "make", [getattr(policies, name) for name in policies.__all__ if name != "Policy"]
)


def test_the_seed_decides_the_choices(make):
    runs = [play(make(4, seed=seed), ARMS, 100) for seed in (1, np.int64(1), 2, 3)]
    assert runs[0] == runs[1]
    assert runs[0] != runs[2] or runs[0] != runs[3]


def test_the_first_pulls_in_flight_go_to_different_arms(make):
    policy = make(6, seed=0)
    assert sorted(policy.ask() for _ in range(6)) == list(range(6))
    assert {policy.ask() for _ in range(60)} == set(range(6))


def test_a_pickled_policy_goes_on_as_the_original(make):
    policy = make(4, seed=0)
    play(policy, ARMS, 50)
    twin = pickle.loads(pickle.dumps(policy))
    assert play(twin, ARMS, 100) == play(policy, ARMS, 100)


def test_a_retired_arm_is_never_chosen(make):
    policy = make(4, seed=0)
    policy.retire(0)
    play(policy, ARMS, 30)
    policy.retire(2)
    assert set(play(policy, ARMS, 100)) <= {1, 3}
    policy.retire(1)
    policy.retire(3)
    with pytest.raises(ValueError, match="every arm is retired"):
        policy.ask()


def test_a_paused_arm_is_chosen_only_once_the_pause_is_over(make):
    policy = make(4, seed=0)
    policy.paused = frozenset({0, 2})
    assert set(play(policy, ARMS, 50)) == {1, 3}
    policy.paused = frozenset()
    assert {0, 2} <= set(play(policy, ARMS, 50))


@given(
    st.lists(
        st.tuples(
            st.integers(0, 2),
            st.none() | st.floats() | st.sampled_from([0, 1]),
            st.none() | st.floats(0, 1e100),
            st.booleans(),
        ),
        max_size=40,
    )
)
def test_any_history_leaves_a_valid_choice(make, history):
    policy = make(3, seed=0)
    for arm, payoff, cost, asks in history:
        if make is ChernoffIntervalEstimation and payoff is not None:
            payoff = min(1, max(0, payoff))
        policy.tell(arm, payoff, cost=cost)
        if asks:
            assert policy.ask() in range(3)
    assert sum(policy.pulls) == len(history)


@pytest.mark.parametrize("n_arms", [0, -1, 2.5, "3", None])
def test_a_bad_number_of_arms_is_named(make, n_arms):
    with pytest.raises(ValueError, match="n_arms"):
        make(n_arms)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("arm", (3, 0.5)),
        ("arm", (-1, 0.5)),
        ("arm", (1.0, 0.5)),
        ("payoff", (0, "0.5")),
        ("cost", (0, 0.5, -1)),
        ("cost", (0, 0.5, math.nan)),
    ],
)
def test_a_bad_pull_is_named_and_not_counted(make, name, arguments):
    policy = make(3)
    with pytest.raises(ValueError, match=name):
        policy.tell(*arguments)
    assert policy.pulls == [0, 0, 0]
