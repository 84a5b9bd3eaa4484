"""Schedules one instance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from numbers import Integral, Real
from os import PathLike
from time import monotonic
from typing import Any

import numpy as np

from maxbandit_optuna import MaxBanditSampler, summarize
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy
from rcpsp_demo.checker import verify
from rcpsp_demo.instance import Instance
from rcpsp_demo.interrupts import noting_interrupts
from rcpsp_demo.reading.reader import read_instance
from rcpsp_demo.result import ARM, Result, Status
from rcpsp_demo.scheduling.bounds import lower_bound
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.network import Infeasible
from rcpsp_demo.scheduling.rules import RULES
from rcpsp_demo.searching.arms import ARMS, arm_names
from rcpsp_demo.searching.charges import Charges
from rcpsp_demo.searching.deadlines import Inquiry, describe_nearest_miss
from rcpsp_demo.searching.effort import Effort, plan_effort
from rcpsp_demo.searching.incumbent import Incumbent
from rcpsp_demo.searching.log import Log
from rcpsp_demo.searching.problem import Problem
from rcpsp_demo.searching.units import coarsened
from rcpsp_demo.searching.workers import Workers

DEFAULT_TRIALS = 1000
MAX_JOBS = 256
_LEAST_SEARCH = 0.25  # Seconds that are left to the search after a set-up that took all of `time`.
_GRACE = 0.75  # Seconds beyond `time` for a pull that is still running.
_PROVED_BY_SEARCH = "CP-SAT proves that no schedule keeps every lag, deadline and capacity"
_STATUSES: dict[tuple[bool, bool], Status] = {  # By whether there is a schedule, and a proof.
    (True, True): "optimal",
    (True, False): "feasible",
    (False, True): "infeasible",
    (False, False): "unknown",
}


def solve(
    instance: Instance | str | PathLike[str],
    *,
    trials: int | None = None,
    time: float | None = None,
    arms: str | Sequence[str] = "all",
    seed: int = 0,
    jobs: int = 1,
    storage: Any = None,
    policy: Callable[..., Policy] = AdaptiveThresholdAscent,
    progress: bool = False,
    exact: bool = False,
) -> Result:
    """Search for a short schedule. A spent budget, a proof or Ctrl-C ends the search.

    Args:
        instance: An instance, or the path of a file.
        trials: The most trials to make. Without `time` the default is 1,000.
        time: Seconds after which no trial is started.
        arms: "all", "paper" for the five dispatching rules, or the names of arms.
        seed: With one job and no `time`, the same seed gives the same result.
        jobs: The number of threads.
        storage: An Optuna storage or its URL. A study of the same problem and arms is resumed.
        policy: A class from `maxbandit_optuna.policies`, or a partial of one.
        progress: Whether to show a bar on standard error, if that is a terminal.
        exact: Whether to add CP-SAT, which needs the `exact` extra. It gets about half of the
            effort, and can prove a schedule optimal, or that there is none.
    """
    check_options(trials, time, seed, jobs)
    if exact:
        from rcpsp_demo.searching.prover import Prover
    names = arm_names(arms)
    has_only_rules = set(names) <= set(RULES)
    charges = Charges(bool(time), expects_progress=not has_only_rules)
    sampler = MaxBanditSampler(
        policy, ARM, cost=charges if policy(1).uses_cost else None, seed=seed
    )
    instance = instance if isinstance(instance, Instance) else read_instance(instance)
    compile_scheduler()

    began = monotonic()
    coarse, unit = coarsened(instance)
    options = {"trials": trials, "seed": seed, "jobs": jobs, "exact": exact}
    explained = partial(_explained, coarse, unit, began, time, options)
    try:
        problem = Problem(coarse)
        bound = lower_bound(coarse, problem.network)
    except Infeasible as proof:
        pulls, seconds = dict.fromkeys(names, 0), monotonic() - began
        result = Result(instance.name, "infeasible", None, None, pulls, seconds, proof.reason(unit))
        return explained(result, proof)
    opening = monotonic()
    log = Log(instance, names, sampler, storage)
    end = began + (time or math.inf) + monotonic() - opening  # Opening a storage takes no budget.

    stored = log.best_schedule()
    bound = max(bound, log.lower_bound(stored[-1] if stored else math.inf) // unit)
    incumbent = Incumbent(problem.deadline, bound)
    incumbent.offer(np.array(stored, np.int32) // unit)
    threads = max(1, jobs // 2) if exact else 1  # One crew's thread stands for all of CP-SAT's.
    prover = Prover(coarse, problem, incumbent, threads) if exact else None
    effort = plan_effort(instance, bool(time), has_only_rules)
    crews = [
        {name: ARMS[name](problem, incumbent, effort) for name in log.arms}
        for _ in range(jobs + 1 - threads)
    ]
    cutoff = max(end + _GRACE, monotonic() + _LEAST_SEARCH)
    end = max(end, monotonic() + min(_LEAST_SEARCH, (time or 0) / 2))
    trials = trials or (None if time else DEFAULT_TRIALS)
    with noting_interrupts() as interrupt:
        workers = Workers(
            log, problem, incumbent, charges, unit, seed, trials, end, cutoff, interrupt, prover
        )
        workers.run(crews, instance.name if progress else None)
        if instance.activity_names and len(incumbent.best):  # A planner expects no needless wait.
            incumbent.best = problem.left_justified(incumbent.best)
        starts, bound = (unit * incumbent.best).tolist() or None, unit * incumbent.lower_bound
        log.close(bound if exact else None)
        if starts:
            verify(instance, starts)
        log.warn_of_shorter(starts[-1] if starts else math.inf)
        summary = summarize(log.study, ARM)
        tasks = _tasks(instance, problem, incumbent.best, unit)
    status = _STATUSES[bool(starts), incumbent.is_proved]
    result = Result(
        instance.name,
        status,
        starts,
        None if status == "infeasible" else bound,
        pulls=dict.fromkeys(log.arms, 0) | {str(row.arm): row.pulls for row in summary},
        seconds=monotonic() - began,
        reason=_PROVED_BY_SEARCH if status == "infeasible" else None,
        interrupted=interrupt.has_come,
        study=log.stored or log.study,
        summary=summary,
        tasks=tasks,
    )
    if status == "unknown" and instance.activity_names and len(incumbent.lead):
        reason = describe_nearest_miss(instance, (unit * incumbent.lead).tolist())
        return replace(result, reason=reason)
    return explained(result, None) if status == "infeasible" else result


def _explained(
    coarse: Instance,
    unit: int,
    began: float,
    time: float | None,
    options: dict[str, Any],
    result: Result,
    proof: Infeasible | None,
) -> Result:
    """An infeasible project's result. If it has names, the reason is told as a missed deadline."""
    if not coarse.activity_names or result.interrupted:
        return result
    end = max(began + (time or math.inf), monotonic() + _GRACE)

    def search(project: Instance) -> Result:
        half_of_rest = max(_LEAST_SEARCH, (end - monotonic()) / 2)
        return solve(project, time=half_of_rest if time else None, **options)

    try:
        reason = Inquiry(coarse, unit, search, options["exact"], end).explain(proof)
    except KeyboardInterrupt:
        return replace(result, interrupted=True)
    return replace(result, reason=reason or result.reason, seconds=monotonic() - began)


def _tasks(
    instance: Instance, problem: Problem, best: Times, unit: int
) -> list[dict[str, Any]] | None:
    """A named project's tasks. Their slack is the way to a late schedule, which is verified too."""
    if not (len(best) and instance.activity_names):
        return None
    starts, late = (unit * best).tolist(), (unit * problem.right_justified(best)).tolist()
    verify(instance, late)
    activities = zip(instance.activity_names, starts, instance.durations, late, strict=True)
    return [
        {"name": name, "start": start, "end": start + duration, "slack": latest - start}
        for name, start, duration, latest in activities
    ][1:-1]


def check_options(trials: int | None, time: float | None, seed: int, jobs: int) -> None:
    if trials is not None and not (isinstance(trials, Integral) and int(trials) > 0):
        raise ValueError(f"trials must be a whole number of at least 1, not {trials!r}")
    if time is not None and not (isinstance(time, Real) and 0 < float(time) < math.inf):
        raise ValueError(f"time must be a positive number of seconds, not {time!r}")
    if not (isinstance(seed, Integral) and 0 <= int(seed) < 2**32):
        raise ValueError(f"seed must be a whole number from 0 to 2**32 - 1, not {seed!r}")
    if not (isinstance(jobs, Integral) and 0 < int(jobs) <= MAX_JOBS):
        raise ValueError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")


@cache
def compile_scheduler() -> None:
    """Compile the arms, or load them from numba's cache, before any clock starts."""
    instance = Instance("", [0, 1, 0], [[0], [1], [0]], [1], [])
    problem = Problem(instance)
    lower_bound(instance, problem.network)
    problem.right_justified(problem.left_justified(problem.quick_schedule(0)))
    for make_arm in ARMS.values():
        make_arm(problem, Incumbent(problem.deadline), Effort(placements=100))(0)
