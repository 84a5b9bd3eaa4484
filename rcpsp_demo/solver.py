"""Schedules one instance."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Integral, Real
from os import PathLike
from time import monotonic
from typing import Any

from maxbandit_optuna import MaxBanditSampler, summarize
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy
from rcpsp_demo.arms import ARMS, Project, arm_names
from rcpsp_demo.checker import verify
from rcpsp_demo.instance import Instance
from rcpsp_demo.reader import read_instance
from rcpsp_demo.result import Result, Status
from rcpsp_demo.scheduling.bounds import lower_bound
from rcpsp_demo.scheduling.network import Infeasible, mirror
from rcpsp_demo.scheduling.rules import RULES
from rcpsp_demo.studies import ARM, open_study, restore_best
from rcpsp_demo.workers import Workers

DEFAULT_TRIALS = 1000
MAX_JOBS = 256
# Placements in a pull of a local search. Against the clock, longer pulls dilute Optuna's time.
_EFFORT, _TIMED_EFFORT = 6_000, 40_000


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
        progress: Whether to show a bar on standard error.
    """
    check_budget(trials, time, jobs)
    names = arm_names(arms)
    cost: Any = "time" if time and policy(1).uses_cost else None
    sampler = MaxBanditSampler(policy, ARM, cost=cost, seed=seed)
    instance = instance if isinstance(instance, Instance) else read_instance(instance)
    compile_scheduler()

    # Counted in trials, the five rules are the paper's arms: one schedule a pull.
    batches_rules = bool(time) or not set(names) <= set(RULES)

    began = monotonic()
    try:
        project = Project(instance, _TIMED_EFFORT if time else _EFFORT, batches_rules)
    except Infeasible as proof:
        pulls, seconds = dict.fromkeys(names, 0), monotonic() - began
        return Result(instance.name, "infeasible", None, None, pulls, seconds, str(proof))
    bound = lower_bound(instance, project.forward)
    study = open_study(instance, names, sampler, storage)
    restore_best(study, instance, project)
    trials = trials or (None if time else DEFAULT_TRIALS)
    workers = Workers(study, project, names, bound, seed, trials, began + (time or math.inf))
    interrupted = workers.run(jobs, instance.name if progress else None)

    starts = project.best.tolist() or None
    if starts:
        verify(instance, starts)
    status: Status = "unknown" if not starts else "optimal" if starts[-1] == bound else "feasible"
    pulls = dict.fromkeys(names, 0) | {str(row.arm): row.pulls for row in summarize(study, ARM)}
    seconds = monotonic() - began
    return Result(instance.name, status, starts, bound, pulls, seconds, None, interrupted, study)


def check_budget(trials: int | None, time: float | None, jobs: int) -> None:
    if trials is not None and not (isinstance(trials, Integral) and int(trials) > 0):
        raise ValueError(f"trials must be a whole number of at least 1, not {trials!r}")
    if time is not None and not (isinstance(time, Real) and 0 < float(time) < math.inf):
        raise ValueError(f"time must be a positive number of seconds, not {time!r}")
    if not (isinstance(jobs, Integral) and 0 < int(jobs) <= MAX_JOBS):
        raise ValueError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")


@cache
def compile_scheduler() -> None:
    """Compile the arms, or load them from numba's cache, before any clock starts."""
    project = Project(Instance("", [0, 1, 0], [[0], [1], [0]], [1], []), effort=1)
    for make_arm in ARMS.values():
        mirror(project.forward, make_arm(project)(0))
