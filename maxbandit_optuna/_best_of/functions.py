"""The public functions `minimize` and `maximize`."""

import os
from collections.abc import Callable
from typing import Any

from optuna.storages import BaseStorage

from maxbandit_optuna._best_of.call import Call
from maxbandit_optuna._best_of.result import BestRun
from maxbandit_optuna._best_of.strategies import Strategies
from maxbandit_optuna.policies import Policy


def minimize(
    strategies: Strategies,
    *,
    timeout: float | None = None,
    n_trials: int | None = None,
    target: float | None = None,
    trial_timeout: float | None = None,
    n_jobs: int | None = None,
    seed: int | None = None,
    policy: Callable[..., Policy] | None = None,
    storage: str | BaseStorage | None = None,
    study_name: str | None = None,
    show_progress_bar: bool = False,
    start: tuple[Any, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[[BestRun], object] | None = None,
) -> BestRun:
    """Run a few randomized strategies many times, and return the run with the lowest value.

    >>> from random import Random
    >>> strategies = {
    ...     "steady": lambda seed: Random(seed).gauss(0, 1),
    ...     "wild": lambda seed: Random(seed).gauss(0, 10),
    ... }
    >>> minimize(strategies, n_trials=50, seed=0).arm
    'wild'

    A run fails if it raises, returns NaN or None, kills its worker process or outlasts
    `trial_timeout`. One warning counts those. If all fail, that is a RuntimeError. Ctrl-C returns
    the best run so far.

    Args:
        strategies: A dict from names to functions. Each takes a seed, and returns a value or a
            tuple of a value and a solution. In place of a function there may be a pair of one and
            a dict of Optuna distributions. Those parameters are tuned, and passed by name. A
            function without arguments runs once. A `Solver` is also told its seconds or its start.
            A `Command` runs a program.
        timeout: The seconds for this call. The strategies are then weighed by their time.
        n_trials: The number of runs in this call. Give this, `timeout` or both.
        target: A value that is good enough. The call ends once a run has reached it.
        trial_timeout: The seconds after which one run is stopped. Runs then take place in another
            process, even without `n_jobs`. A `Solver` is told fewer seconds than this.
        n_jobs: The number of runs at once, on joblib's active backend. -1 is all processors.
        seed: Seeds the choices and the runs. With one job and no `timeout`, the call repeats
            exactly.
        policy: A class from `maxbandit_optuna.policies`, or a partial of one, which chooses the
            strategies. None is `AdaptiveThresholdAscent`.
        storage: An Optuna storage or its URL, which keeps the runs but not their solutions. A
            later call goes on from them, and runs the best plain seed again for its solution.
        study_name: The study's name, which `storage` needs.
        show_progress_bar: Whether to show a progress bar on standard error.
        start: A tuple of a known value and its solution, which solvers build on. It is returned if
            nothing beats it.
        checkpoint: A file that always holds the best run, as a pickle. A later call starts from it.
        callback: A function that is called in this process with each new best run. It ends the call
            by raising StopIteration.

    Returns:
        The best run, with the attributes `value`, `solution`, `arm` (its strategy's name),
        `params`, `seed`, `study`, `times_reached`, `found_after`, `lineage` and `seconds`. It
        prints as a table of the strategies.
    """
    return Call(-1, **locals()).run()


def maximize(
    strategies: Strategies,
    *,
    timeout: float | None = None,
    n_trials: int | None = None,
    target: float | None = None,
    trial_timeout: float | None = None,
    n_jobs: int | None = None,
    seed: int | None = None,
    policy: Callable[..., Policy] | None = None,
    storage: str | BaseStorage | None = None,
    study_name: str | None = None,
    show_progress_bar: bool = False,
    start: tuple[Any, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[[BestRun], object] | None = None,
) -> BestRun:
    return Call(1, **locals()).run()


maximize.__doc__ = (minimize.__doc__ or "").replace("lowest", "highest").replace("mini", "maxi")
