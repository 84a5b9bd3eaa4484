import os
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, johnson

from rcpsp_demo import Instance, solve
from rcpsp_demo.checker import find_violation
from rcpsp_demo.scheduling.network import Infeasible, build_network, mirror, reverse
from rcpsp_demo.scheduling.ordering import order_of, place_in_order
from rcpsp_demo.scheduling.paths import NO_PATH, add_forced_orders
from rcpsp_demo.scheduling.serial import SCHEDULER_VERSION
from rcpsp_demo.searching.arms import ARMS
from rcpsp_demo.searching.effort import Effort
from rcpsp_demo.searching.incumbent import Incumbent
from rcpsp_demo.searching.problem import Problem

from .helpers import HARD, SMALL, instances, scaled


def make_arm(name, instance):
    problem = Problem(instance)
    return ARMS[name](problem, Incumbent(problem.deadline), Effort(200))


def optimum(instance):
    """By brute force. A schedule is the earliest one for the pairs that it puts in sequence."""
    size, durations = len(instance.durations), instance.durations
    arcs = [*instance.arcs, *((i, size - 1, durations[i]) for i in range(size))]
    pairs = list(permutations(range(1, size - 1), 2))
    makespans = []
    for chosen in range(2 ** len(pairs)):
        posted = [(i, j, durations[i]) for n, (i, j) in enumerate(pairs) if chosen >> n & 1]
        starts = [0] * size
        for source, target, lag in (arcs + posted) * size:
            starts[target] = max(starts[target], starts[source] + lag)
        if find_violation(instance, starts) is None:
            makespans.append(starts[-1])
    return min(makespans, default=None)


@settings(max_examples=300)
@given(instances(max_size=3))
def test_the_exact_search_settles_whatever_brute_force_does(instance):
    best, result = optimum(instance), solve(scaled(instance, 3), trials=1, exact=True)
    expected = ("infeasible", None, None) if best is None else ("optimal", 3 * best, 3 * best)
    assert (result.status, result.makespan, result.lower_bound) == expected


@settings(max_examples=300)
@given(instances(max_size=3))
def test_bounds_and_proofs_agree_with_brute_force(instance):
    best, result = optimum(instance), solve(instance, trials=30)
    if best is None:
        assert result.status in ("infeasible", "unknown")
    else:
        assert result.lower_bound <= best == result.makespan


@settings(max_examples=200)
@given(instances(max_size=9), st.sampled_from([1, 50]))
def test_every_arm_gives_a_valid_schedule_or_none(instance, factor):
    instance = scaled(instance, factor)
    try:
        problem = Problem(instance)
    except Infeasible:
        return
    incumbent = Incumbent(problem.deadline)
    arms = [make(problem, incumbent, Effort(200, 4)) for make in reversed(ARMS.values())]
    for seed, arm in enumerate(arms * 2):
        starts = arm(seed)
        assert not len(starts) or find_violation(instance, starts.tolist()) is None
        incumbent.offer(starts)


def test_no_index_leaves_its_array():
    """Compiled code checks no bounds, so the same functions run here as plain Python."""
    test = f"{__file__}::{test_every_arm_gives_a_valid_schedule_or_none.__name__}"
    command = [sys.executable, "-m", "pytest", "-q", "-W", "error::RuntimeWarning", test]
    run = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()


@pytest.mark.parametrize(
    ("rule", "weights"),
    [
        ("LST", (1, (1 / 2) ** 10)),
        ("MST", (1, (1 / 2) ** 10)),
        ("MTS", (3**2, 1)),
        ("LPF", (2**3, 1)),
        ("RSM", ((1 / 2) ** 4, (1 / 4) ** 4)),
    ],
)
def test_a_rule_draws_in_proportion_to_its_value_raised_to_its_exponent(rule, weights):
    # Activities 1 and 2 compete for time 0. Two successors wait for 1, and 2 has a slack of 1.
    arcs = [(1, 3, 2), (1, 4, 2)]
    instance = Instance("", [0, 2, 3, 2, 2, 0], [[0], [1], [1], [0], [0], [0]], [1], arcs)
    arm = make_arm(rule, instance)
    second = sum(arm(seed)[2] == 0 for seed in range(10_000))
    expected = 10_000 * weights[1] / sum(weights)
    assert abs(second - expected) < 3 * expected**0.5


def test_unscheduling_delays_the_activity_whose_maximal_lag_is_in_the_way():
    # Activities 1 and 2 fill the resource from time 0, and 4 has to start 1 after 3.
    arcs = [(1, 0, 0), (2, 0, 0), (3, 4, 1), (4, 3, -1)]
    instance = Instance("", [0, 5, 5, 1, 1, 0], [[0], [1], [1], [0], [1], [0]], [2], arcs)
    assert make_arm("LPF", instance)(0).tolist() == [0, 0, 0, 4, 5, 6]


def test_justification_in_either_direction_delays_nothing():
    forward, arm = build_network(HARD), make_arm("MST", HARD)
    gains = 0
    for seed in range(20):
        starts = arm(seed)
        for network, old in (forward, starts), (reverse(forward), mirror(forward, starts)):
            new, _ = place_in_order(
                network, network.distance[0], order_of(old), int(old[-1]), 10**6
            )
            assert (new <= old).all()
            gains += new[-1] < old[-1]
    assert gains > 5


@given(st.lists(st.integers(0, 5) | st.integers(0, 10**7)))
def test_the_order_of_keys_is_a_stable_sort(keys):
    assert order_of(np.array(keys, np.int32)).tolist() == np.argsort(keys, kind="stable").tolist()


@pytest.mark.parametrize("size", [31, 33, 100])
def test_longest_paths_are_scipys_in_any_order_of_the_arcs(size):
    rng = np.random.default_rng(size)
    times = [0, *rng.integers(0, 50, size - 2), 50]  # The lags fit these, so no cycle is positive.
    pairs = {tuple(pair) for pair in rng.integers(1, size - 1, (2 * size, 2)).tolist()}
    arcs = [(i, j, times[j] - times[i] - rng.integers(4)) for i, j in sorted(pairs) if i != j]
    arcs += [(i, 0, -times[i] - 9) for i in range(1, size, 7)]
    weights = np.full((size, size), np.inf)
    weights[0], weights[:, -1] = 0, 0
    for source, target, lag in arcs:
        weights[source, target] = -lag
    expected = np.maximum(NO_PATH, -johnson(csgraph_from_dense(weights, null_value=np.inf)))
    for order in arcs, arcs[::-1]:
        network = build_network(Instance("", [0] * size, [[]] * size, [], order))
        assert network.distance.tolist() == expected.tolist()


def test_forcing_orders_stops_when_its_steps_are_spent():
    size, forced = 30, []
    for steps in 10_000, 10**9:
        gaps = np.arange(size) - np.arange(size)[:, None]
        distance = np.where(gaps >= 0, gaps, NO_PATH).astype(np.int32)
        lags, durations = np.zeros_like(distance), np.full(size, 2, np.int32)
        assert add_forced_orders(distance, lags, durations, gaps != 0, steps) == (-1, -1)
        forced.append(np.count_nonzero(lags))
    assert 0 < forced[0] < forced[1] == size - 1


@pytest.mark.parametrize("name", ARMS)
def test_a_halted_arm_gives_up_at_once(name):
    problem = Problem(HARD)
    arm = ARMS[name](problem, Incumbent(problem.deadline), Effort(10**15))
    problem.network.halt[0] = True
    assert not len(arm(0))


def test_the_scheduler_version_changes_with_the_schedules():
    arms = [make_arm(rule, HARD) for rule in list(ARMS)[:5]]
    totals = [sum(int(arm(seed).sum()) for seed in range(9)) for arm in arms]
    assert (SCHEDULER_VERSION, totals) == (1, [21186, 21428, 21192, 21462, 21274])


@pytest.mark.parametrize(
    ("starts", "violation"),
    [
        ([0, 0, 3, 5, 9], None),
        ([0, 0, 3, 4, 9], "lag of 2"),
        ([0, 0, 2, 4, 9], "resource 0"),
        ([0, 2, 0, 4, 9], "resource 1"),
        ([0, 0, 3, 5, 8], "outside"),
        ([1, 1, 4, 6, 10], "time 0"),
        ([0, 0, 3, 5], "4 starts"),
    ],
)
def test_the_checker_names_the_broken_constraint(starts, violation):
    found = find_violation(SMALL, starts)
    assert found is None if violation is None else violation in found
