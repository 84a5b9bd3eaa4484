"""Job shops. A solution lists each job once for each of its operations, in order of dispatch."""

import time
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from common import DATA
from numba import njit
from ortools.sat.python import cp_model

from portfolios import files

problems = partial(files, "jobshop")
_MOVES_AT_ONCE = 2000


def solvers(problem: str) -> dict[str, Any]:
    rows = np.loadtxt(
        [x for x in (DATA / "jobshop" / problem).read_text().splitlines() if x[:1] != "#"][1:], int
    )
    shop = rows[:, ::2].copy(), rows[:, 1::2].copy()
    return {
        "CP-SAT": partial(_cp_sat, *shop),
        "annealing": partial(_anneal, *shop, 0.15),
        "climbing": partial(_anneal, *shop, 0.0),
    }


@njit
def _schedule(machines: Any, durations: Any, order: Any, starts: Any) -> int:
    """Fill in the starts, and return the makespan."""
    jobs, steps = machines.shape
    done, job_free = np.zeros(jobs, np.int64), np.zeros(jobs, np.int64)
    machine_free = np.zeros(steps, np.int64)
    for job in order:
        step = done[job]
        machine = machines[job, step]
        starts[job, step] = max(job_free[job], machine_free[machine])
        job_free[job] = machine_free[machine] = starts[job, step] + durations[job, step]
        done[job] += 1
    return job_free.max()


@njit
def _walk(machines: Any, durations: Any, order: Any, best: Any, heat: float, seed: int) -> int:
    """Swap operations in `order`, keep the best order in `best`, and return its makespan."""
    np.random.seed(seed)
    starts = np.zeros_like(durations)
    least = _schedule(machines, durations, best, starts)
    current = _schedule(machines, durations, order, starts)
    for _ in range(_MOVES_AT_ONCE):
        i = np.random.randint(len(order) - 1)
        j = min(len(order) - 1, i + 1 + np.random.randint(2 * len(machines)))
        order[i], order[j] = order[j], order[i]
        makespan = _schedule(machines, durations, order, starts)
        if makespan > current + heat * np.random.exponential(1.0):
            order[i], order[j] = order[j], order[i]
            continue
        current = makespan
        if makespan < least:
            least, best[:] = makespan, order
    return least


def _anneal(
    machines: Any, durations: Any, heat: float, seed: int, seconds: float, start: Any
) -> tuple[int, Any]:
    """The temperature falls from `heat` mean durations to zero, or from half of that at a start."""
    end, rng = time.perf_counter() + seconds, np.random.default_rng(seed)
    if start is None:
        order = rng.permutation(np.arange(machines.size) // machines.shape[1])
    else:
        order, heat = start.copy(), heat / 2
    best, left = order.copy(), seconds
    while True:
        temperature = heat * durations.mean() * left / seconds
        makespan = _walk(machines, durations, order, best, temperature, rng.integers(2**31))
        if (left := end - time.perf_counter()) <= 0:
            return makespan, best


def _cp_sat(machines: Any, durations: Any, seed: int, seconds: float, start: Any) -> Any:
    model, horizon = cp_model.CpModel(), int(durations.sum())
    makespan = model.new_int_var(0, horizon, "")
    starts = [[model.new_int_var(0, horizon, "") for _ in job] for job in durations]
    on_machine: dict[int, list[Any]] = {}
    for job, own in enumerate(starts):
        for step, (begin, following) in enumerate(pairwise([*own, makespan])):
            model.add(following >= begin + int(durations[job, step]))
            interval = model.new_fixed_size_interval_var(begin, int(durations[job, step]), "")
            on_machine.setdefault(machines[job, step], []).append(interval)
    for intervals in on_machine.values():
        model.add_no_overlap(intervals)
    model.minimize(makespan)
    times = np.zeros_like(durations)
    if start is not None:
        model.add_hint(makespan, _schedule(machines, durations, start, times))
        for (job, step), value in np.ndenumerate(times):
            model.add_hint(starts[job][step], int(value))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.random_seed = seconds, seed
    solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 1, False
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    found = [solver.value(begin) for own in starts for begin in own]
    order = np.argsort(found, kind="stable") // machines.shape[1]
    return _schedule(machines, durations, order, times), order
