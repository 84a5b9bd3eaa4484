"""Schedules one instance."""

import math
from collections.abc import Callable, Sequence
from functools import cache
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
from rcpsp_demo.scheduling.network import Infeasible
from rcpsp_demo.scheduling.rules import RULES
from rcpsp_demo.searching.arms import ARMS, arm_names
from rcpsp_demo.searching.charges import Charges
from rcpsp_demo.searching.effort import Effort, plan_effort
from rcpsp_demo.searching.incumbent import Incumbent
from rcpsp_demo.searching.problem import Problem
from rcpsp_demo.searching.studies import Log
from rcpsp_demo.searching.units import coarsened
from rcpsp_demo.searching.workers import Workers

DEFAULT_TRIALS = 1000
MAX_JOBS = 256
_LEAST_SEARCH = 0.25  # Seconds that are left to the search after a set-up that took all of `time`.
_GRACE = 0.75  # Seconds beyond `time` for a pull that is still running.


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
) -> Result:
    """Search for a short schedule, until the budget is spent, it is proved optimal, or Ctrl-C.

    Args:
        instance: An instance, or the path of a file.
        trials: The most pulls to make. Without `time` the default is 1,000.
        time: Seconds after which no pull is started. Arms are then weighed by their cost.
        arms: "all", "paper" for the five rules, or names.
        seed: With one job and no `time`, the same seed gives the same result.
        jobs: The number of threads.
        storage: An Optuna storage or its URL. A study of the same problem and arms is resumed.
        policy: A class from `maxbandit_optuna.policies`, or a partial of one.
        progress: Whether to show a bar on standard error, if that is a terminal.
    """
    check_options(trials, time, seed, jobs)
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
    try:
        problem = Problem(coarse)
        bound = lower_bound(coarse, problem.network)
    except Infeasible as proof:
        pulls, seconds = dict.fromkeys(names, 0), monotonic() - began
        return Result(instance.name, "infeasible", None, None, pulls, seconds, proof.reason(unit))
    opening = monotonic()
    log = Log(instance, names, sampler, storage)
    end = began + (time or math.inf) + monotonic() - opening  # Opening a storage takes no budget.

    incumbent = Incumbent(problem.deadline)
    incumbent.offer(np.array(log.best_schedule(), np.int32) // unit)
    effort = plan_effort(instance, bool(time), has_only_rules)
    crews = [
        {name: ARMS[name](problem, incumbent, effort) for name in log.arms} for _ in range(jobs)
    ]
    cutoff = max(end + _GRACE, monotonic() + _LEAST_SEARCH)
    end = max(end, monotonic() + min(_LEAST_SEARCH, (time or 0) / 2))
    trials = trials or (None if time else DEFAULT_TRIALS)
    with noting_interrupts() as interrupt:
        workers = Workers(
            log, problem, incumbent, charges, bound, unit, seed, trials, end, cutoff, interrupt
        )
        workers.run(crews, instance.name if progress else None)
        log.close()
        starts, bound = (unit * incumbent.best).tolist() or None, unit * bound
        if starts:
            verify(instance, starts)
        log.warn_of_shorter(starts[-1] if starts else math.inf)
        summary = summarize(log.study, ARM)
    status: Status = "unknown" if not starts else "optimal" if starts[-1] == bound else "feasible"
    return Result(
        instance.name,
        status,
        starts,
        bound,
        pulls=dict.fromkeys(log.arms, 0) | {str(row.arm): row.pulls for row in summary},
        seconds=monotonic() - began,
        interrupted=interrupt.has_come,
        study=log.stored or log.study,
        summary=summary,
    )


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
    for make_arm in ARMS.values():
        make_arm(problem, Incumbent(problem.deadline), Effort(placements=100))(0)
