import csv
from dataclasses import replace

import pytest

from rcpsp_demo import Instance, solve
from rcpsp_demo.checker import find_violation
from rcpsp_demo.generator import generate_instance

from .helpers import HARD, SMALL


def test_the_five_rules_are_the_choices_of_a_real_study():
    result = solve(HARD, trials=50, arms="paper")
    assert result.study.trials[0].distributions["rule"].choices == (
        "LST",
        "MST",
        "MTS",
        "LPF",
        "RSM",
    )
    assert result.makespan == result.study.best_value
    assert sum(result.pulls.values()) == 50


def test_the_seed_decides_the_schedule():
    runs = [solve(HARD, trials=60, seed=seed).starts for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_all_arms_beat_the_five_rules():
    assert solve(HARD, trials=200).makespan < solve(HARD, trials=200, arms="paper").makespan


def test_threads_share_the_budget():
    result = solve(HARD, trials=101, jobs=3)
    assert sum(result.pulls.values()) == 101
    assert find_violation(HARD, result.starts) is None


def test_time_alone_is_a_budget():
    result = solve(HARD, time=0.1)
    assert result.status == "feasible"
    assert result.seconds >= 0.1


def test_it_stops_at_the_lower_bound():
    result = solve(SMALL, trials=10**9)
    assert (result.status, result.makespan, result.lower_bound) == ("optimal", 9, 9)


def test_long_durations_work_up_to_the_limit():
    durations = [100_000 * duration for duration in SMALL.durations]
    arcs = [(source, target, 100_000 * lag) for source, target, lag in SMALL.arcs]
    assert solve(replace(SMALL, durations=durations, arcs=arcs)).makespan == 900_000


def test_a_large_project_with_many_cycle_structures_gets_a_schedule():
    assert solve(generate_instance(1500), trials=6, arms="restart").status == "feasible"


def test_more_arcs_than_the_limit_are_refused():
    with pytest.raises(ValueError, match="500,001 arcs, over the limit of 500,000"):
        replace(SMALL, arcs=[(1, 2, 0)] * 500_001)


def test_what_is_not_proved_infeasible_is_unknown():
    together = [(1, 2, 0), (2, 3, 0), (3, 1, 0)]
    instance = Instance("", [0, 1, 1, 1, 0], [[0], [1], [1], [1], [0]], [2], together)
    assert solve(instance, trials=30).status == "unknown"


@pytest.mark.parametrize(
    "change",
    [
        {"durations": [0, 3, 2.5, 4, 0]},
        {"durations": [1, 3, 2, 4, 0]},
        {"demands": [[0]] * 5},
        {"arcs": [(0, 5, 0)]},
        {"arcs": [(-1, 2, 0)]},
        {"capacities": [3, -1]},
        {"first_number": "1"},
    ],
)
def test_an_instance_made_in_python_is_checked_too(change):
    with pytest.raises(ValueError, match="must"):
        replace(SMALL, **change)


@pytest.mark.parametrize(
    ("folder", "step"), [("sm_j10", 5), ("sm_j30", 9), ("ubo100", 9), ("rcpsp", 1)]
)
def test_no_result_contradicts_the_known_optima(data, folder, step):
    files = {file.name.lower(): file for file in (data / folder).iterdir()}
    with (data / folder / "optimum.csv").open() as stream:
        rows = list(csv.reader(stream))[1::step]
    for name, known in rows:
        result = solve(files[name.lower()], trials=100)
        if known == "unsat":
            assert result.starts is None, name
        else:
            low, high = int(known.split("..")[0]), int(known.split("..")[-1])
            assert result.lower_bound <= high, name
            assert result.makespan >= low, name
