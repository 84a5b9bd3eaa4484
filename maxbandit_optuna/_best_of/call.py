"""Puts together the parts of one call of `minimize` or `maximize`."""

import math
import os
import reprlib
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from maxbandit_optuna._best_of.checkpoint import Checkpoint
from maxbandit_optuna._best_of.chooser import Chooser
from maxbandit_optuna._best_of.folders import Folders
from maxbandit_optuna._best_of.found import Found
from maxbandit_optuna._best_of.job import RunJob, copy_of
from maxbandit_optuna._best_of.loop import Budget, Loop
from maxbandit_optuna._best_of.progress import Progress
from maxbandit_optuna._best_of.record import Record
from maxbandit_optuna._best_of.result import BestRun
from maxbandit_optuna._best_of.resuming import repeat_best
from maxbandit_optuna._best_of.strategies import (
    Strategies,
    Strategy,
    cannot_take_one,
    read_strategies,
)
from maxbandit_optuna._best_of.trials import Trials
from maxbandit_optuna._best_of.values import Number, read_number
from maxbandit_optuna._commands.workspace import Workspace
from maxbandit_optuna._workers import Backend, Threads, Workers, open_workers
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy


@dataclass
class Call:
    """The arguments that `minimize` documents, and a `sign`: 1 to maximize, -1 to minimize."""

    sign: int
    strategies: Strategies
    timeout: float | None
    n_trials: int | None
    target: float | None
    trial_timeout: float | None
    n_jobs: int | None
    seed: int | None
    policy: Callable[..., Policy] | None
    storage: Any
    study_name: str | None
    show_progress_bar: bool
    start: tuple[Any, Any] | None
    checkpoint: str | os.PathLike[str] | None
    callback: Callable[[BestRun], object] | None

    def run(self) -> BestRun:
        began, strategies = time.monotonic(), read_strategies(self.strategies)
        self._check()
        timeout, limit = self.timeout or math.inf, self.trial_timeout or math.inf
        count = math.inf if self.n_trials is None else self.n_trials
        target = None if self.target is None else _number("target", self.target)
        given, checkpoint, saved = self._given_start(), None, None
        if self.checkpoint is not None:
            checkpoint = Checkpoint(self.checkpoint, strategies, self.sign)
            saved = checkpoint.load()
        self._check_solvers(strategies, saved or given)
        backend = Backend(self.n_jobs, "all")
        trials = Trials(strategies, self.sign, self.storage, self.study_name)
        if not ((stored := trials.stored()) or count or saved or given):
            raise ValueError("n_trials=0 gets back the best stored run, but the study has none.")
        chooser = Chooser(
            trials.strategies,
            self.policy or AdaptiveThresholdAscent,
            self._rng(trials, len(stored), saved),
            backend.count,
            timeout,
            limit,
        )
        chooser.recall(stored)
        progress = Progress(self.show_progress_bar, self.n_trials, timeout)
        workspace = self._workspace(strategies)
        folders = Folders(workspace) if workspace else None
        record = Record(trials, self.sign, target, progress, checkpoint, self.callback, folders)
        for known in filter(None, [saved, given]):
            record.consider(known, is_saved=known is saved)
        job = RunJob(trials.strategies, self.sign, limit, workspace)
        try:
            with progress, closing(trials), ExitStack() as stack:
                if folders:
                    stack.callback(lambda: folders.close(record.best))
                workers = stack.enter_context(_workers(backend, job))
                if workspace:  # Programs end first, since the end of a worker is not polite.
                    stack.callback(workspace.end_programs)
                repeat_best(stored, trials.strategies, workers, record, self.sign, limit)
                record.recall(stored)
                chooser.build_on([saved, given, record.best])
                # Resuming a long study may take the whole timeout, so that time is not counted.
                progress.end = end = (time.monotonic() if stored else began) + timeout
                Loop(workers, chooser, record, Budget(end, timeout, count, limit)).run()
                record.warn_of_unheard(count)
        except KeyboardInterrupt:
            if record.best is None:
                raise
        return record.result()

    def _workspace(self, strategies: list[Strategy]) -> Workspace | None:
        if not any(each.is_command for each in strategies):
            return None
        # A checkpoint names a folder, which must last as long as it does.
        return Workspace.create(Path(self.checkpoint).resolve().parent if self.checkpoint else None)

    def _rng(self, trials: Trials, n_stored: int, saved: Found | None) -> np.random.Generator:
        """The source of all choices. It varies with what other calls left, so no run repeats."""
        entropy = [n_stored]
        if self.n_trials != 0:
            entropy.append(trials.begin_call(n_stored))
        if saved and saved.seed:
            entropy.append(saved.seed)
        return np.random.default_rng(None if self.seed is None else [self.seed, *entropy])

    def _given_start(self) -> Found | None:
        if self.start is None:
            return None
        if not (isinstance(self.start, tuple) and len(self.start) == 2):
            kind = type(self.start).__name__
            raise TypeError(f"start must be a tuple (value, solution), not a {kind}")
        payoff = self.sign * _number("The value in start", self.start[0])
        solution, is_shared = copy_of(self.start[1])  # A strategy may write into the original.
        return Found(payoff, solution, is_shared=is_shared)

    def _check_solvers(self, strategies: list[Strategy], known: Found | None) -> None:
        timed = [each.name for each in strategies if each.takes_seconds]
        if timed and self.timeout in (None, math.inf) and self.n_trials != 0:
            raise ValueError(f"Strategy {timed[0]!r} takes seconds, so the call needs a timeout.")
        has_solution = known is not None and known.solution is not None
        if all(each.is_improver for each in strategies) and not has_solution:
            raise ValueError(
                "The strategies only improve a solution. Give start=(value, solution), or add a "
                "strategy that makes one."
            )

    def _check(self) -> None:
        for name in ("timeout", "trial_timeout"):
            if (value := getattr(self, name)) is not None and not (_is(value, Real) and value > 0):
                raise ValueError(f"{name} must be a positive number of seconds, not {value!r}")
        for name in ("n_trials", "seed"):
            value = getattr(self, name)
            if value is not None and not (_is(value, Integral) and value >= 0):
                raise ValueError(f"{name} must be an integer of at least 0, not {value!r}")
        if self.timeout in (None, math.inf) and self.n_trials is None:
            raise ValueError("Give timeout or n_trials, or the runs might never end.")
        if not (self.callback is None or callable(self.callback)):
            raise TypeError(f"callback must be a function of a result, not {self.callback!r}")
        if self.callback and (error := cannot_take_one(self.callback)):
            raise TypeError(f"callback cannot be called as f(result): {error}")
        if not (self.checkpoint is None or isinstance(self.checkpoint, str | os.PathLike)):
            raise TypeError(f"checkpoint must be the path of a file, not {self.checkpoint!r}")
        if self.n_jobs is not None and not (_is(self.n_jobs, Integral) and self.n_jobs):
            raise ValueError(f"n_jobs must be a count, or -1 for all cores, not {self.n_jobs!r}")
        if not (self.policy is None or callable(self.policy)):
            raise TypeError(f"policy must be a policy class or a partial, not {self.policy!r}")
        if self.storage is not None and not self.study_name:
            raise ValueError("storage needs a study_name, by which a later call finds the study.")
        if isinstance(self.storage, str) and "://" not in self.storage:
            raise ValueError(f"storage must be a URL, such as sqlite:///{self.storage}")


def _workers(backend: Backend, job: RunJob) -> Workers:
    if all(each.is_command for each in job.strategies):
        return Threads(backend, job)  # Programs are processes already, and keep their own limits.
    return open_workers(backend, job, "trial_timeout" if job.limit < math.inf else None, True)


def _number(name: str, value: Any) -> Number:
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and (number := read_number(value)) is not None:
            return number
    raise ValueError(f"{name} must be a number, not {reprlib.repr(value)}")


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
