import random
import re
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings

from rcpsp_demo import Instance, solve
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.scheduling.rules import RULES
from rcpsp_demo.searching.arms import ARMS

from .helpers import SMALL, instances, with_arcs

END = 61


@pytest.fixture(scope="module")
def project():
    """With scarce resources and no maximal lag, and a short schedule of it."""
    loose = generate_instance(END - 1, seed=3)
    instance = replace(loose, arcs=[arc for arc in loose.arcs if arc[2] >= 0], capacities=[14] * 4)
    return instance, solve(instance, trials=400).starts


@pytest.mark.parametrize("arms", ["all", *(arm for arm in ARMS if arm not in RULES)])
def test_each_local_search_works_towards_a_deadline_that_the_rules_miss(project, arms):
    instance, starts = project
    instance = with_arcs(instance, (END, 0, -int(1.08 * starts[END])))
    assert solve(instance, trials=200, arms="paper").status == "unknown"
    assert solve(instance, trials=200, arms=arms).status == "feasible"


@pytest.mark.parametrize("has_final_deadline", [False, True])
def test_the_deadlines_of_single_activities_are_met_too(project, has_final_deadline):
    instance, starts = project
    due = random.Random(0).sample(range(1, END), 30) + [END] * has_final_deadline
    instance = with_arcs(instance, *((i, 0, -starts[i] - starts[END] // 30) for i in due))
    assert solve(instance, trials=200, arms="paper").status == "unknown"
    assert solve(instance, trials=500).makespan < 1.1 * starts[END]


def test_while_all_are_late_the_arm_that_is_getting_less_late_has_most_trials(project):
    instance, starts = project
    result = solve(with_arcs(instance, (END, 0, -int(0.97 * starts[END]))), trials=400)
    assert result.status == "unknown"
    assert result.pulls["evolve"] > 160  # An equal share is 40.


def test_a_deadline_may_count_from_another_activity(project):
    instance, starts = project
    kickoff = Instance(
        "",
        [0, *instance.durations],
        [instance.demands[0], *instance.demands],
        instance.capacities,
        [(source + 1, target + 1, lag) for source, target, lag in instance.arcs],
    )
    instance = with_arcs(kickoff, (END + 1, 1, -int(1.08 * starts[END])))
    assert solve(instance, trials=200, arms="paper").status == "unknown"
    assert solve(instance, trials=400).status == "feasible"


def equal_jobs(count, *arcs):
    """Two fit side by side, so no pair proves anything."""
    return Instance("", [0, *[2] * count, 0], [[1]] * (count + 2), [2], arcs)


@pytest.mark.parametrize("count", [6, 300])
def test_a_lower_bound_beyond_the_deadline_is_a_proof(count):
    assert solve(equal_jobs(count, (count + 1, 0, -count))).status == "optimal"
    result = solve(equal_jobs(count, (count + 1, 0, 1 - count)))
    assert result.status == "infeasible"
    assert result.reason == f"the lower bound of {count} is beyond the deadline of {count - 1}"


def test_too_much_work_before_the_deadlines_of_some_activities_is_a_proof():
    assert solve(equal_jobs(9, *((job, 0, -2) for job in range(1, 5)))).starts
    assert solve(equal_jobs(9, *((job, 0, -2) for job in range(1, 6)))).status == "infeasible"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"capacities": [1, 1]}, "activity 1 demands 2 of resource 0, above its capacity of 1"),
        ({"capacities": [1, 1], "first_number": 1}, "activity 2 demands 2 of resource 1,"),
        ({"arcs": [(1, 1, 2)]}, "positive cycle: through activities 1 -> 1 they add up to 2"),
        ({"arcs": [(3, 1, 3), (1, 2, 1), (2, 3, -2)]}, " 1 -> 2 -> 3 -> 1 they add up to 2"),
        ({"arcs": [(2, 3, 2), (4, 0, -5)]}, " 0 -> 2 -> 3 -> 4 -> 0 they add up to 1"),
        ({"arcs": [(1, 3, 0), (3, 2, 0), (2, 1, -1)]}, "cycle 1 -> 3 -> 2 -> 1 allow neither"),
        ({"arcs": [(1, 2, 0), (2, 3, 0), (3, 1, -2)]}, "go first: 2 starts 0 to 2 after 1"),
    ],
)
def test_infeasibility_comes_with_its_reason(change, reason):
    result = solve(replace(SMALL, **change))
    assert (result.status, result.makespan) == ("infeasible", None)
    assert reason in result.reason


def test_a_long_cycle_is_named_whole():
    cycle = [1, *random.Random(0).sample(range(2, 100), 98), 1]
    result = solve(equal_jobs(99, *((source, target, 1) for source, target in pairwise(cycle))))
    assert f" {' -> '.join(map(str, cycle))} they add up to 99" in result.reason


@settings(max_examples=300)
@given(instances(max_size=6))
def test_a_named_cycle_is_closed_and_made_of_arcs_or_forced_orders(instance):
    reason = solve(instance, trials=1).reason or ""
    chains = re.findall(r"\d+(?: -> \d+)+", reason)
    assert bool(chains) == ("cycle" in reason)
    if chains:
        cycle, *forced = (tuple(map(int, chain.split(" -> "))) for chain in chains)
        arcs, end = {arc[:2] for arc in instance.arcs}, len(instance.durations) - 1
        assert cycle[0] == cycle[-1]
        for step in pairwise(cycle):
            assert step in arcs or step in forced or step[0] == 0 or step[1] == end
