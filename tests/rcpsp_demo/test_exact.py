import json
import signal
import threading
from pathlib import Path
from unittest.mock import patch

import numpy as np
import optuna
import pytest
from hypothesis import given, settings

from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.checker import find_violation
from rcpsp_demo.cli import main
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.searching.prover import Prover
from rcpsp_demo.searching.turns import Turns

from .helpers import HARD, as_sch, instances, scaled

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOUSE = read_instance(Path(__file__).parents[2] / "docs" / "house.csv")
# Three activities must start together, and only two fit.
CROWDED = Instance(
    "crowded", [0, 1, 1, 1, 0], [[0], [1], [1], [1], [0]], [2], [(1, 2, 0), (2, 3, 0), (3, 1, 0)]
)


@pytest.mark.parametrize("options", [{"trials": 30}, {"time": 60, "jobs": 2}, {"jobs": 4}])
def test_it_proves_what_the_arms_cannot(options):
    assert solve(HOUSE, trials=30).status == "feasible"
    result = solve(HOUSE, exact=True, **options)
    assert (result.status, result.makespan, result.lower_bound) == ("optimal", 52, 52)


@pytest.mark.usefixtures("files")
def test_an_unknown_result_suggests_it_and_it_proves_that_there_is_no_schedule(capsys):
    Path("crowded.sch").write_text(as_sch(CROWDED))
    assert main(["solve", "crowded.sch", "--trials", "5"]) == 0
    assert "--exact" in capsys.readouterr().err
    assert main(["solve", "crowded.sch", "--trials", "5", "--exact", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["lower_bound"]) == ("infeasible", None)
    assert "CP-SAT" in result["reason"]


def test_a_job_shop_with_a_tight_deadline_for_each_job_gets_a_schedule():
    """The deadlines are the ends in a random schedule, so there is one."""
    rng, jobs, machines = np.random.default_rng(0), 10, 6
    routes, times = [rng.permutation(machines) for _ in range(jobs)], rng.integers(1, 30, 60)
    job_ends, machine_ends, steps = [0] * jobs, [0] * machines, [0] * jobs
    for job in rng.permutation(np.repeat(range(jobs), machines)):
        machine, time = routes[job][steps[job]], times[job * machines + steps[job]]
        job_ends[job] = machine_ends[machine] = max(job_ends[job], machine_ends[machine]) + time
        steps[job] += 1
    rows = [
        {"Task": f"{job}.{step}", "Duration": times[job * machines + step], f"M{machine}": 1}
        | {"After": f"{job}.{step - 1}" if step else None, "Deadline": job_ends[job]}
        for job in range(jobs)
        for step, machine in enumerate(routes[job])
    ]
    shop = Instance.from_table([*rows, {"Task": "Capacity"} | {f"M{m}": 1 for m in range(6)}])
    assert solve(shop, trials=1, arms="paper").status == "unknown"
    assert find_violation(shop, solve(shop, trials=1, arms="paper", exact=True).starts) is None


def test_its_schedule_and_its_proof_are_stored_in_the_study_that_the_arms_share(tmp_path):
    instance = scaled(HOUSE, 60)
    stored = {"storage": f"sqlite:///{tmp_path}/runs.db", "arms": "MST", "trials": 1}
    assert solve(instance, **stored).makespan > 52 * 60
    assert solve(instance, exact=True, **stored).study.best_value == 52 * 60
    resumed = solve(instance, **stored)
    assert (resumed.status, resumed.makespan, resumed.pulls) == ("optimal", 52 * 60, {"MST": 2})
    assert len(optuna.get_all_study_names(stored["storage"])) == 1
    resumed.study.set_user_attr("lower_bound", 53 * 60)
    assert solve(instance, **stored).lower_bound < 52 * 60


def test_a_proof_that_there_is_no_schedule_is_stored():
    stored = {"storage": optuna.storages.InMemoryStorage(), "trials": 1}
    statuses = [solve(CROWDED, exact=exact, **stored).status for exact in (False, True, False)]
    assert statuses == ["unknown", "infeasible", "infeasible"]


@pytest.mark.parametrize("seed", range(4))
def test_a_small_project_is_proved_in_minutes_as_it_is_in_days(seed):
    rng = np.random.default_rng(seed)
    durations = [0, *(1440 * rng.integers(2, 10, 8) + rng.integers(0, 60, 8)), 0]
    instance = Instance("", durations, rng.integers(2, 5, (10, 2)), [7, 7], [])
    assert solve(instance, trials=100, exact=True).status == "optimal"


@settings(max_examples=40, deadline=None)
@given(instances(max_size=6))
def test_the_orders_rule_out_no_schedule(instance):
    def outcome(has_orders):
        with patch("rcpsp_demo.searching.prover.needs_orders", lambda _: has_orders):
            result = solve(instance, trials=1, arms="MST", exact=True)
        return result.status, result.makespan

    assert outcome(True) == outcome(False)


def test_without_a_clock_a_seed_repeats():
    first, second = (solve(HARD, trials=3, exact=True, seed=5) for _ in range(2))
    assert (first.starts, first.lower_bound) == (second.starts, second.lower_bound)


def test_ctrl_c_ends_a_turn_that_has_no_limit(monkeypatch):
    run, main_thread = Prover.run, threading.main_thread().ident

    def run_until_interrupted(*arguments):
        threading.Timer(0.3, signal.pthread_kill, [main_thread, signal.SIGINT]).start()
        return run(*arguments)

    monkeypatch.setattr(Prover, "run", run_until_interrupted)
    monkeypatch.setattr(Turns, "limits", lambda _: (float("inf"),) * 2)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(generate_instance(300), trials=3, exact=True)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (result.interrupted, result.status) == (True, "feasible")
