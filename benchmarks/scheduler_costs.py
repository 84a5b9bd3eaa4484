"""What the scheduler spends beside its search: on the largest files, and on a storage."""

import json
import random
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from common import DATA, mean_and_error, print_table, run_parts

from rcpsp_demo import read_instance, solve
from rcpsp_demo.limits import MAX_ACTIVITIES, MAX_AMOUNT, MAX_RESOURCES
from rcpsp_demo.scheduling.bounds import lower_bound
from rcpsp_demo.scheduling.network import Infeasible
from rcpsp_demo.searching.arms import ARMS
from rcpsp_demo.searching.effort import Effort
from rcpsp_demo.searching.incumbent import Incumbent
from rcpsp_demo.searching.problem import Problem

Arcs = list[tuple[int, int, int]]
REAL = range(1, MAX_ACTIVITIES - 1)
DENSE = 200  # Arcs for each activity.
DURATION = 10


def _layered(successors: int, rng: random.Random) -> Arcs:
    later = (REAL[activity:] for activity in REAL)
    return [
        (activity, target, rng.randint(0, DURATION))
        for activity, targets in zip(REAL, later, strict=True)
        for target in rng.sample(targets, min(successors, len(targets)))
    ]


def _one_cycle_structure(rng: random.Random) -> Arcs:
    """Doing the activities one after another keeps every lag."""
    pairs = [(source, target) for source in REAL for target in rng.sample(REAL, DENSE - 1)]
    return [(i, j, min(j - i, 30) * DURATION - rng.randint(0, 2000)) for i, j in pairs if i != j]


def _cases(rng: random.Random) -> dict[str, tuple[Arcs, list[int]]]:
    """The arcs and capacities of each."""
    deadline = (MAX_ACTIVITIES - 1, 0, -DURATION * len(REAL))
    return {
        "17 successors each": (_layered(17, rng), [30] * 4),
        "Dense": (_layered(DENSE, rng), [30] * 4),
        "Dense, with a deadline and 32 large resources": (
            [*_layered(DENSE, rng), deadline],
            [MAX_AMOUNT] * MAX_RESOURCES,
        ),
        "Dense, in one cycle structure": (_one_cycle_structure(rng), [30] * 4),
        "The same, with a deadline": ([*_one_cycle_structure(rng), deadline], [30] * 4),
        "A chain of forced orders": ([(i + 1, i, 1) for i in REAL[:-1]], [1]),
        "One long positive cycle": ([(i, i % len(REAL) + 1, 1) for i in REAL], [30]),
    }


def _as_text(arcs: Arcs, capacities: list[int], rng: random.Random) -> str:
    leaving = defaultdict(list)
    for source, target, lag in arcs:
        leaving[source].append((target, f"[{lag}]"))
    rows: list[list[object]] = [[len(REAL), len(capacities), 0, 0]]
    for activity in range(MAX_ACTIVITIES):
        columns = zip(*leaving[activity], strict=True)
        rows.append([activity, 1, len(leaving[activity]), *(x for each in columns for x in each)])
    for activity in range(MAX_ACTIVITIES):
        demands = [rng.randint(1, max(1, capacity // 3)) for capacity in capacities]
        rows.append([activity, 1, DURATION * (activity in REAL), *demands])
    return "".join(" ".join(map(str, row)) + "\n" for row in [*rows, capacities])


def _set_up_seconds(file: Path) -> float:
    began = time.perf_counter()
    instance = read_instance(file)
    with suppress(Infeasible):
        problem = Problem(instance)
        lower_bound(instance, problem.network)
        for make_arm in ARMS.values():
            make_arm(problem, Incumbent(problem.deadline), Effort(1))
    return time.perf_counter() - began


def large_files() -> None:
    rng, rows = random.Random(0), []
    solve(DATA / "testset_c" / "PSP124.SCH", trials=1)  # So that the commands need not compile.
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "large.sch")
        for name, (arcs, capacities) in _cases(rng).items():
            file.write_text(_as_text(arcs, capacities, rng))
            command = [sys.executable, "-m", "rcpsp_demo", "solve", file, "--time", "1", "--json"]
            began = time.perf_counter()
            status = json.loads(subprocess.check_output(command))["status"]
            times = time.perf_counter() - began, _set_up_seconds(file)
            rows.append([name, f"{len(arcs):,}", status, *(f"{each:.1f} s" for each in times)])
    header = ["Project", "Arcs", "Status", "The whole command", "Reading and set-up"]
    print_table("With --time 1", header, rows)


def storage() -> None:
    """Under a time, the pulls made. Under trials, the speed of the whole call."""
    file = DATA / "testset_c" / "PSP124.SCH"
    for options in {"time": 3}, {"time": 3, "jobs": 2}, {"trials": 2000}:
        shares = []
        for seed in range(3):
            with tempfile.TemporaryDirectory() as folder:
                urls = None, f"sqlite:///{folder}/runs.db"
                results = [solve(file, seed=seed, storage=url, **options) for url in urls]
            plain, stored = (
                sum(result.pulls.values()) / options.get("time", result.seconds)
                for result in results
            )
            shares.append(stored / plain)
        print(f"With SQLite, {mean_and_error(shares)} times the pulls a second, with {options}")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (large_files, storage)})
