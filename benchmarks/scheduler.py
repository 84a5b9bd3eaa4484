"""The scheduler on its own: speed, known optima, and what each arm and choice contributes."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import DATA, mean_and_error, on_all_cores, print_table, run_parts
from problems import hard_instances

from maxbandit_optuna.policies import RoundRobin
from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.scheduling.network import Infeasible, build_network
from rcpsp_demo.scheduling.rules import LPF, LST, MST, RSM, RULES, build_precedence
from rcpsp_demo.scheduling.serial import generate
from rcpsp_demo.searching.arms import ARMS


def _command_seconds(*arguments: object, **environment: str) -> float:
    command, start = [sys.executable, "-m", "rcpsp_demo", *map(str, arguments)], time.perf_counter()
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


def speed() -> None:
    micros = []
    for file in sorted((DATA / "testset_c").glob("*.SCH")):
        try:
            network = build_network(read_instance(file))
        except Infeasible:
            continue
        precedence = build_precedence(network)
        generate(network, precedence, 0, 1, 0)
        start = time.perf_counter()
        for seed in range(100):
            generate(network, precedence, seed % len(RULES), 1, seed)
        micros.append((time.perf_counter() - start) * 1e4)
    print(f"One schedule, median and 95th percentile: {np.percentile(micros, [50, 95]).round()} µs")

    file = DATA / "testset_c" / "PSP124.SCH"
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            _command_seconds("solve", file, "--trials", 1, NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
    print(f"Compilation {cold - warm:.1f} s; start-up once compiled {warm:.1f} s")
    for arguments in (
        [],
        *(["solve", file, "--trials", 10_000, "--arms", a] for a in ("paper", "all")),
    ):
        seconds = mean_and_error([_command_seconds(*arguments) for _ in range(3)], 1)
        print(f"rcpsp-demo {' '.join(map(str, arguments[2:]))}: {seconds} s")

    def pull_rate(**options: Any) -> float:
        result = solve(file, **options)
        return sum(result.pulls.values()) / result.seconds

    for options in {"trials": 1000}, {"time": 0.5}, {"trials": 2000, "arms": "paper"}:
        speedups = [
            pull_rate(**options, jobs=2, seed=seed) / pull_rate(**options, seed=seed)
            for seed in range(15)
        ]
        print(f"Two jobs are {mean_and_error(speedups)} times as fast as one, with {options}")


def _judge(arms: str, trials: int, case: tuple[Path, str]) -> list[bool]:
    """Whether it is feasible, scheduled, of known optimum, solved to it, and contradicted."""
    file, known = case
    result = solve(file, trials=trials, arms=arms)
    if known == "unsat":
        return [False, False, False, False, result.starts is not None]
    low, high = int(known.split("..")[0]), int(known.split("..")[-1])
    is_wrong = (
        result.lower_bound is None or result.lower_bound > high or (result.makespan or low) < low
    )
    return [True, bool(result.starts), low == high, result.makespan == low == high, is_wrong]


def optima() -> None:
    rows = []
    for folder in ("sm_j10", "sm_j30", "ubo100"):
        files = {file.name.lower(): file for file in (DATA / folder).iterdir()}
        _, *table = csv.reader((DATA / folder / "optimum.csv").read_text().splitlines())
        cases = [(files[name.lower()], known) for name, known in table]
        for arms, trials in ("paper", 2000), ("all", 1000):
            counts = on_all_cores(partial(_judge, arms, trials), cases).sum(axis=0)
            feasible, scheduled, known, solved, wrong = counts
            shares = f"{scheduled} of {feasible}", f"{solved} of {known} ({solved / known:.0%})"
            rows.append([f"`{folder}`", arms, trials, *shares, wrong])
    header = ["Set", "Arms", "Trials", "Scheduled", "Optima found", "Contradictions"]
    print_table("Known optima", header, rows)


def _makespan(instance: Instance, options: dict[str, Any]) -> float:
    return solve(instance, trials=1000, **options).makespan or np.nan


def ablation() -> None:
    kept = list(ARMS)
    searches = kept[len(RULES) :]
    variants: dict[str, dict[str, Any]] = {
        "The bandit over all arms": {"arms": kept},
        "Round-robin over them": {"arms": kept, "policy": RoundRobin},
        **{f"`{arm}` alone": {"arms": [arm]} for arm in kept},
        **{f"All but `{arm}`": {"arms": [a for a in kept if a != arm]} for arm in searches},
    }
    instances = hard_instances("report")[::2]
    makespans = on_all_cores(_makespan, instances, list(variants.values()))
    worst = np.fmax.reduce(makespans, axis=1, keepdims=True)
    filled = np.where(np.isnan(makespans), worst, makespans)[~np.isnan(worst.ravel())]
    rows = [
        [name, f"{column.mean():.1f}", mean_and_error(column - filled[:, 0])]
        for name, column in zip(variants, filled.T, strict=True)
    ]
    print_table(
        f"1,000 trials on {len(filled)} instances",
        ["Arms", "Mean makespan", "Over the bandit's"],
        rows,
    )


def _reading_gaps(instance: Instance) -> list[float]:
    """By how many percent each other reading of a rule lengthens its best of 300 schedules."""
    network = build_network(instance)
    precedence = build_precedence(network)
    to_end = network.distance_to.copy()
    to_end[-1, :-1] -= network.horizon - network.distance[0, -1]  # Only the rules read this row.
    loose = network._replace(distance_to=to_end)
    in_time = precedence._replace(path_following=network.distance_to[-1].copy())

    def best(*arguments: Any) -> float:
        runs = (generate(*arguments, 1, seed) for seed in range(300))
        return min((float(starts[-1]) for starts in runs if len(starts)), default=np.nan)

    others = [(loose, precedence, rule) for rule in (LST, MST, RSM)] + [(network, in_time, LPF)]
    return [100 * (best(*other) / best(network, precedence, other[2]) - 1) for other in others]


def readings() -> None:
    gaps = on_all_cores(_reading_gaps, hard_instances("tune"))
    names = [f"{rule} with a loose horizon" for rule in ("LST", "MST", "RSM")] + [
        "LPF counted in time"
    ]
    rows = [
        [name, mean_and_error(gap[~np.isnan(gap)])] for name, gap in zip(names, gaps.T, strict=True)
    ]
    print_table("Other readings of the rules", ["Reading", "Makespan, percent over ours"], rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (speed, optima, ablation, readings)})
