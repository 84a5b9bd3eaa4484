"""The scheduler beside OR-Tools CP-SAT, with the same wall time and two workers each."""

import resource
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from common import DATA, HALF, mean_and_error, memory, print_table, run_parts, source_digest
from ortools.sat.python import cp_model
from problems import hard_instances

from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.checker import find_violation

PLAIN, EXACT, PEER = "The default", "With `--exact`", "CP-SAT alone"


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


@memory.cache
def _outcome(who: str, instance: Instance, seconds: float, source: str) -> tuple[float, bool]:
    """`source` is here to outdate our runs when the code changes."""
    if who == PEER:
        return cpsat(instance, seconds)
    result = solve(instance, time=seconds, jobs=2, exact=who == EXACT)
    return result.makespan or np.nan, result.status in ("optimal", "infeasible")


def _compare(title: str, instances: Sequence[Instance], seconds: float) -> None:
    ours = source_digest("rcpsp_demo/searching", "rcpsp_demo/scheduling")
    sources = {PLAIN: ours, EXACT: ours, PEER: ""}
    runs = [[_outcome(who, each, seconds, sources[who]) for who in sources] for each in instances]
    makespans, proofs = np.array(runs, dtype=float).T
    common = makespans[:, ~np.isnan(makespans).any(axis=0)]
    rows = [
        [
            who,
            (~np.isnan(makespans[row])).sum(),
            f"{proofs[row].sum():.0f}",
            f"{common[row].mean():.1f}",
            mean_and_error(100 * (common[row] / common[0] - 1)) if row else "",
        ]
        for row, who in enumerate(sources)
    ]
    header = ["Search", "Scheduled", "Proved", "Mean makespan", "Longer than the default, %"]
    print_table(f"{title} ({len(instances)}), {seconds} s", header, rows)


def hard() -> None:
    _compare("Hard instances of test set C", hard_instances(HALF), 1)


def hard_for_longer() -> None:
    _compare("Every third of them", hard_instances(HALF)[::3], 10)


def _peak_megabytes(instance: Instance) -> float:
    solve(instance, time=2, jobs=2)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def large() -> None:
    for folder in ("ubo500", "ubo1000"):
        instances = [read_instance(file) for file in sorted((DATA / folder).glob("*.sch"))]
        _compare(folder, instances, 10)
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh_process:
        print(f"Peak memory: {fresh_process.submit(_peak_megabytes, instances[0]).result():.0f} MB")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (hard, hard_for_longer, large)})
