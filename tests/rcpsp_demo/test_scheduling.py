import os
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings

from rcpsp_demo import Instance, solve
from rcpsp_demo.arms import ARMS, Project
from rcpsp_demo.checker import find_violation
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.scheduling.network import Infeasible, mirror
from rcpsp_demo.scheduling.ordering import place_in_order
from rcpsp_demo.scheduling.serial import SCHEDULER_VERSION

from .helpers import SMALL, instances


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
def test_bounds_and_proofs_agree_with_brute_force(instance):
    best, result = optimum(instance), solve(instance, trials=30)
    if best is None:
        assert result.status in ("infeasible", "unknown")
    else:
        assert result.lower_bound <= best == result.makespan


@settings(max_examples=200)
@given(instances(max_size=9))
def test_every_arm_gives_a_valid_schedule_or_none(instance):
    try:
        project = Project(instance, effort=200)
    except Infeasible:
        return
    for seed, make_arm in enumerate([*ARMS.values()] * 2):
        starts = make_arm(project)(seed)
        assert not len(starts) or find_violation(instance, starts.tolist()) is None
        project.offer(starts)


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
    arm = ARMS[rule](Project(instance, effort=1))
    second = sum(arm(seed)[2] == 0 for seed in range(10_000))
    expected = 10_000 * weights[1] / sum(weights)
    assert abs(second - expected) < 3 * expected**0.5


def test_unscheduling_delays_the_activity_whose_maximal_lag_is_in_the_way():
    # Activities 1 and 2 fill the resource from time 0, and 4 has to start 1 after 3.
    arcs = [(1, 0, 0), (2, 0, 0), (3, 4, 1), (4, 3, -1)]
    instance = Instance("", [0, 5, 5, 1, 1, 0], [[0], [1], [1], [0], [1], [0]], [2], arcs)
    assert ARMS["LPF"](Project(instance, effort=1))(0).tolist() == [0, 0, 0, 4, 5, 6]


def test_justification_in_either_direction_delays_nothing():
    project = Project(generate_instance(40), effort=1)
    gains = 0
    for seed in range(20):
        starts = ARMS["MST"](project)(seed)
        for network, old in (
            (project.forward, starts),
            (project.backward, mirror(project.forward, starts)),
        ):
            order = np.argsort(old).astype(np.int32)
            new, _ = place_in_order(network, order, int(old[-1]), 10**6)
            assert (new <= old).all()
            gains += new[-1] < old[-1]
    assert gains > 5


def test_the_scheduler_version_changes_with_the_schedules():
    project = Project(generate_instance(40), effort=1)
    totals = [
        sum(int(ARMS[rule](project)(seed).sum()) for seed in range(9)) for rule in list(ARMS)[:5]
    ]
    assert (SCHEDULER_VERSION, totals) == (1, [21186, 21428, 21192, 21462, 21274])


@pytest.mark.parametrize(
    ("starts", "violation"),
    [
        ([0, 0, 3, 5, 9], None),
        ([0, 0, 3, 4, 9], "lag of 2"),
        ([0, 0, 2, 4, 9], "resource 1"),
        ([0, 2, 0, 4, 9], "resource 2"),
        ([0, 0, 3, 5, 8], "outside"),
        ([1, 1, 4, 6, 10], "time 0"),
        ([0, 0, 3, 5], "4 starts"),
    ],
)
def test_the_checker_names_the_broken_constraint(starts, violation):
    found = find_violation(SMALL, starts)
    assert found is None if violation is None else violation in found
