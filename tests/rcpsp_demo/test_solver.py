import csv
import time
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from rcpsp_demo import Instance, solve
from rcpsp_demo.checker import find_violation
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.searching.arms import ARMS
from rcpsp_demo.searching.incumbent import NO_SCHEDULE
from rcpsp_demo.searching.problem import Problem
from rcpsp_demo.searching.solver import compile_scheduler

from .helpers import HARD, SMALL, scaled, with_arcs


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
    instance = scaled(SMALL, 100_000)
    assert solve(instance).makespan == 900_000
    assert solve(with_arcs(instance, (0, 1, 1))).makespan == 900_000


def test_a_large_project_with_many_cycle_structures_gets_a_schedule():
    assert solve(generate_instance(1500), trials=6, arms="restart").status == "feasible"


def test_a_dense_project_is_solved():
    real = range(1, 1011)
    arcs = [(i, j, 2) for i, j in combinations(real, 2)]
    instance = Instance("", [0, *[1] * len(real), 0], [[]] * (len(real) + 2), [], arcs)
    assert len(arcs) > 500_000
    assert solve(instance, trials=1).makespan == 2 * len(real) - 1


def test_more_arcs_than_a_file_can_list_are_refused():
    with pytest.raises(ValueError, match="10,000,001 arcs, over the limit of 10,000,000"):
        replace(SMALL, arcs=[(1, 2, 0)] * 10_000_001)


def test_a_first_pull_that_outlasts_the_time_still_leaves_a_schedule(monkeypatch):
    def slow_arm(problem, *_):
        def pull(seed):
            while not problem.network.halt[0]:
                time.sleep(0.01)
            return NO_SCHEDULE

        return pull

    compile_scheduler()
    monkeypatch.setitem(ARMS, "restart", slow_arm)
    result = solve(HARD, time=0.01, arms="restart")
    assert find_violation(HARD, result.starts) is None
    assert result.study.best_trial.user_attrs["starts"] == result.starts


def test_a_project_without_maximal_lags_needs_no_unscheduling_in_either_direction():
    relaxed = Problem(replace(HARD, arcs=[arc for arc in HARD.arcs if arc[2] >= 0])).soft_deadlines
    relaxed._precedences = [each._replace(unschedulings=0) for each in relaxed._precedences]
    assert all(len(relaxed.fresh_schedule(seed)) for seed in range(20))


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
        {"durations": [0, 3, float("nan"), 4, 0]},
        {"durations": dict(enumerate(SMALL.durations))},
        {"demands": [dict(enumerate(row)) for row in SMALL.demands]},
        {"demands": [0, 2, 2, 1, 0]},
        {"capacities": {3: 1, 1: 1}},
        {"capacities": {3, 1}},
        {"capacities": 3},
        {"arcs": {(1, 2): 3}},
        {"arcs": [{1, 2, 3}]},
        {"activity_names": ["only one"]},
        {"resource_names": "ab"},
    ],
)
def test_an_instance_made_in_python_is_checked_too(change):
    with pytest.raises(ValueError, match="must"):
        replace(SMALL, **change)


def test_whole_floats_arrays_and_data_frames_are_taken():
    frames = {key: pd.DataFrame(getattr(SMALL, key), dtype=float) for key in ("demands", "arcs")}
    durations = pd.Series(SMALL.durations, [5, 4, 3, 2, 1], float)
    taken = replace(SMALL, durations=durations, capacities=np.array([3.0, 1.0]), **frames)
    assert taken.fingerprint == replace(SMALL, arcs=set(SMALL.arcs)).fingerprint
    assert taken == SMALL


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
