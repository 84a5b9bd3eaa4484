import random
from dataclasses import replace

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcpsp_demo import Instance, solve
from rcpsp_demo.checker import find_violation
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.scheduling.network import Infeasible, build_network
from rcpsp_demo.scheduling.resources import pack_resources
from rcpsp_demo.scheduling.rules import RULES, build_precedence
from rcpsp_demo.scheduling.serial import generate
from rcpsp_demo.searching.problem import Problem

from .helpers import HARD, SMALL, instances, scaled


@pytest.mark.parametrize("unit", [2, 480])
def test_a_finer_unit_gives_the_same_search(unit):
    days, finer = solve(HARD, trials=40), solve(scaled(HARD, unit), trials=40)
    assert finer.starts == [unit * start for start in days.starts]
    assert (finer.lower_bound, finer.pulls) == (unit * days.lower_bound, days.pulls)
    assert finer.study.best_value == finer.makespan


def test_durations_without_a_common_divisor_get_as_good_schedules():
    days, rng = generate_instance(80), random.Random(0)
    minutes = scaled(days, 480)
    durations = [each and each - rng.randint(0, 3) for each in minutes.durations]
    minutes = replace(minutes, durations=durations)
    in_days, in_minutes = (
        sum(solve(each, trials=60, seed=seed).makespan for seed in range(4))
        for each in (days, minutes)
    )
    assert in_minutes / 480 < 1.015 * in_days


def test_the_rules_are_no_greedier_in_a_finer_unit():
    # Activity 2 has a slack of an eighth of the mean duration, which halves MST's value.
    instance = Instance("", [0, 1650, 1550, 0], [[0], [1], [1], [0]], [1], [])
    problem = Problem(instance)
    runs = (generate(problem.network, problem.precedence, 1, 1, seed) for seed in range(20_000))
    assert 8 < sum(starts[2] == 0 for starts in runs) < 35  # 20 are expected.


@pytest.mark.parametrize(
    ("arcs", "reason"),
    [
        ([(2, 3, 2), (4, 0, -5)], "they add up to 60"),
        ([(1, 2, 0), (2, 3, 0), (3, 1, -2)], "2 starts 0 to 120 after 1"),
    ],
)
def test_a_reason_is_in_the_users_unit(arcs, reason):
    assert reason in solve(scaled(replace(SMALL, arcs=arcs), 60)).reason


def test_a_refuted_deadline_is_in_the_users_unit():
    instance = Instance("", [0, *[60] * 6, 0], [[1]] * 8, [2], [(7, 0, -120)])
    assert solve(instance).reason == "the lower bound of 180 is beyond the deadline of 120"


def test_a_stored_schedule_that_is_off_the_unit_is_resumed():
    instance, storage = scaled(HARD, 60), optuna.storages.InMemoryStorage()
    good = solve(instance, trials=100).starts
    late = [0, *(start + 7 for start in good[1:])]
    study = solve(instance, trials=1, arms="MST", storage=storage).study
    study.add_trial(optuna.create_trial(value=late[-1], user_attrs={"starts": late}))
    result = solve(instance, trials=1, arms="MST", storage=storage)
    assert (result.starts, find_violation(instance, late)) == (good, None)


@given(instances(max_size=9) | st.just(HARD), st.integers(0, len(RULES) - 1), st.integers(0, 99))
def test_a_profile_of_steps_gives_the_schedules_of_one_with_every_time(instance, rule, seed):
    try:
        network = build_network(instance)
    except Infeasible:
        return
    resources, precedence = network.resources, build_precedence(network)
    steps = resources._replace(has_steps=True, length=2 * len(instance.durations) + 2)
    assert not resources.has_steps
    assert np.array_equal(
        generate(network, precedence, rule, 1, seed),
        generate(network._replace(resources=steps), precedence, rule, 1, seed),
    )


def test_a_profile_does_not_grow_with_the_unit():
    assert pack_resources(scaled(HARD, 10)).length == pack_resources(scaled(HARD, 1000)).length
