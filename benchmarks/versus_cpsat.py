"""The scheduler beside OR-Tools CP-SAT, with the same wall time and two workers each."""

import resource
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from common import DATA, mean_and_error, print_table, run_parts
from ortools.sat.python import cp_model
from problems import hard_instances

from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.checker import find_violation


def cpsat(instance: Instance, seconds: float) -> tuple[float, bool]:
    """The makespan (NaN for none), and whether it is proved. Building the model is not timed."""
    model = cp_model.CpModel()
    starts = [model.new_int_var(0, instance.horizon, "") for _ in instance.durations]
    spans = list(zip(starts, instance.durations, strict=True))
    intervals = [model.new_fixed_size_interval_var(*span, "") for span in spans]
    model.add(starts[0] == 0)
    for start, duration in spans:
        model.add(start + duration <= starts[-1])
    for source, target, lag in instance.arcs:
        model.add(starts[target] - starts[source] >= lag)
    for index, capacity in enumerate(instance.capacities):
        model.add_cumulative(intervals, [row[index] for row in instance.demands], capacity)
    model.minimize(starts[-1])
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return np.nan, status == cp_model.INFEASIBLE
    assert find_violation(instance, [solver.value(start) for start in starts]) is None
    return solver.objective_value, status == cp_model.OPTIMAL


def _row(title: str, instances: Sequence[Instance], seconds: float) -> list[object]:
    results = []
    for instance in instances:
        result = solve(instance, time=seconds, jobs=2)
        is_proved = result.status in ("optimal", "infeasible")
        results.append([(result.makespan or np.nan, is_proved), cpsat(instance, seconds)])
    (ours, theirs), proofs = np.array(results, dtype=float).T
    both = ~np.isnan(ours + theirs)
    print(
        f"{title}, {seconds} s: only CP-SAT scheduled {(np.isnan(ours) & ~np.isnan(theirs)).sum()}"
    )
    return [
        f"{title} ({len(instances)})",
        f"{seconds} s",
        " / ".join(str((~np.isnan(each)).sum()) for each in (ours, theirs)),
        " / ".join(f"{each.sum():.0f}" for each in proofs),
        " / ".join(f"{each[both].mean():.1f}" for each in (ours, theirs)),
        mean_and_error((ours - theirs)[both], 1),
        f"{(ours < theirs).sum()} / {(ours > theirs).sum()}",
    ]


HEADER = ["Instances", "Time", "Scheduled", "Proved", "Mean makespan", "Difference", "Shorter"]


def hard() -> None:
    instances = hard_instances("report")
    rows = [_row("Hard, test set C", instances, 1), _row("Every sixth of them", instances[::6], 10)]
    print_table("Ours / CP-SAT's", HEADER, rows)


def _peak_megabytes(instance: Instance) -> float:
    solve(instance, time=2, jobs=2)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def large() -> None:
    rows = []
    for folder in ("ubo500", "ubo1000"):
        instances = [read_instance(file) for file in sorted((DATA / folder).glob("*.sch"))]
        rows.append(_row(f"`{folder}`", instances, 10))
    print_table("Ours / CP-SAT's", HEADER, rows)
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh_process:
        print(f"Peak memory: {fresh_process.submit(_peak_megabytes, instances[0]).result():.0f} MB")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (hard, large)})
