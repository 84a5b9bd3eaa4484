"""Puts together the parts of one call of `minimize` or `maximize`."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from maxbandit_optuna._best_of.chooser import Chooser, Stored
from maxbandit_optuna._best_of.job import Batch, RunJob
from maxbandit_optuna._best_of.loop import Budget, Loop, outcome_of_loss
from maxbandit_optuna._best_of.record import Record
from maxbandit_optuna._best_of.result import BestRun
from maxbandit_optuna._best_of.strategies import Strategies, read_strategies
from maxbandit_optuna._best_of.trials import Trials
from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers import Backend, Workers, open_workers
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

    def run(self) -> BestRun:
        start, strategies = time.monotonic(), read_strategies(self.strategies)
        self._check()
        timeout, limit = self.timeout or math.inf, self.trial_timeout or math.inf
        count = math.inf if self.n_trials is None else self.n_trials
        backend = Backend(self.n_jobs, "all")
        trials = Trials(strategies, self.sign, self.storage, self.study_name)
        if not (stored := trials.stored()) and not count:
            raise ValueError("n_trials=0 gets back the best stored run, but the study has none.")
        # The stored runs vary the seed, so that a resumed call does not repeat them.
        rng = np.random.default_rng(None if self.seed is None else [self.seed, len(stored)])
        policy = self.policy or AdaptiveThresholdAscent
        chooser = Chooser(trials.strategies, policy, rng, backend.count, timeout)
        chooser.recall(stored)
        job = RunJob([each.function for each in trials.strategies], self.sign, limit)
        bar = tqdm(total=self.n_trials, unit="run", disable=not self.show_progress_bar)
        record = Record(trials, self.sign, self.target, bar)
        limit_name = "trial_timeout" if limit < math.inf else None
        try:
            with bar, closing(trials), open_workers(backend, job, limit_name, True) as workers:
                self._repeat_best(stored, workers, record, limit)
                # Resuming a long study may take the whole timeout, so that time is not counted.
                end = (time.monotonic() if stored else start) + timeout
                Loop(workers, chooser, record, Budget(end, timeout, count, limit)).run()
        except KeyboardInterrupt:
            if record.best is None:
                raise
        return record.result()

    def _repeat_best(
        self, stored: list[Stored], workers: Workers, record: Record, limit: float
    ) -> None:
        """Repeat the best stored run to get its solution, since solutions are not stored."""
        results = [(payoff, run) for run, payoff, _ in stored if payoff is not None]
        if not results:
            return
        payoff, run = max(results, key=lambda result: result[0])
        _, outcomes, loss = workers.run(Batch([run], None, 0), limit)
        outcome = outcome_of_loss(loss, 0, limit) if loss else outcomes[0]
        record.consider(run, outcome)
        if outcome.payoff is None or not math.isclose(outcome.payoff, payoff):
            now = "failed" if outcome.payoff is None else f"gave {self.sign * outcome.payoff}"
            warn(
                f"The best stored run had the value {self.sign * payoff}, but its seed {run.seed} "
                f"now {now}. The result counts only what was run now. Has the strategy or its "
                "problem changed, or does it draw random numbers that its seed does not fix? After "
                "a change, choose another study_name, or the stored values will mislead the search."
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
        if self.target is not None and not (_is(self.target, Real) and self.target == self.target):
            raise ValueError(f"target must be a number, not {self.target!r}")
        if self.n_jobs is not None and not (_is(self.n_jobs, Integral) and self.n_jobs):
            raise ValueError(f"n_jobs must be a count, or -1 for all cores, not {self.n_jobs!r}")
        if not (self.policy is None or callable(self.policy)):
            raise TypeError(f"policy must be a policy class or a partial, not {self.policy!r}")
        if self.storage is not None and not self.study_name:
            raise ValueError("storage needs a study_name, by which a later call finds the study.")
        if isinstance(self.storage, str) and "://" not in self.storage:
            raise ValueError(f"storage must be a URL, such as sqlite:///{self.storage}")


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
