"""Takes in each finished run, and keeps the best."""

import math
from typing import Any

from maxbandit_optuna._best_of.failures import Failures
from maxbandit_optuna._best_of.job import Outcome, is_better
from maxbandit_optuna._best_of.result import BestRun
from maxbandit_optuna._best_of.strategies import Run
from maxbandit_optuna._best_of.trials import Trials
from maxbandit_optuna._messages import warn

# The call gives up after this many errors per strategy, if every run has raised.
_ERRORS_TO_GIVE_UP = 200


class Record:
    """What a call has found so far.

    Args:
        trials: Stores the runs.
        sign: 1 to maximize and -1 to minimize.
        target: The value at which to stop, if any.
        bar: A progress bar of runs.
    """

    def __init__(self, trials: Trials, sign: int, target: float | None, bar: Any) -> None:
        self._trials, self._sign, self._bar = trials, sign, bar
        self._enough = math.nan if target is None else sign * target
        self._count, self._failures = 0, Failures()
        self.best: tuple[Run, Outcome] | None = None
        self.hanging: set[int] = set()  # Arms that held a worker for long, until the timeout.

    @property
    def payoff(self) -> float | None:
        return self.best[1].payoff if self.best else None

    @property
    def is_done(self) -> bool:
        if self.payoff is not None:
            return self.payoff >= self._enough
        most = _ERRORS_TO_GIVE_UP * len(self._trials.strategies)
        return self._failures.raised == self._count >= most

    def add(self, run: Run, outcome: Outcome) -> None:
        self.consider(run, outcome)
        self._count += 1
        if outcome.failure:
            self._failures.add(self._trials.strategies[run.arm].name, outcome.failure)
        self._trials.add(run, outcome)
        self._bar.update()

    def consider(self, run: Run, outcome: Outcome) -> None:
        if outcome.payoff is not None and is_better(outcome.payoff, self.payoff):
            self.best = run, outcome
            self._bar.set_postfix(best=self._sign * outcome.payoff, refresh=False)

    def result(self) -> BestRun:
        failures = self._failures
        if names := [repr(self._trials.strategies[arm].name) for arm in sorted(self.hanging)]:
            warn(
                f"A run of {' or '.join(names)} took over a quarter of the timeout, and had not "
                "ended by then. If it may hang, set trial_timeout."
            )
        if self.best is None or self.payoff is None:
            if failures.count:
                causes = f"{failures.causes()}\n{failures.first()}"
                raise RuntimeError(f"All {failures.count:,} runs failed:\n{causes}")
            raise RuntimeError("No run has ended with a value. Raise timeout or n_trials.")
        if failures.count:
            warn(f"{failures.count:,} of {self._count:,} runs failed:\n{failures.causes()}")
        (arm, seed, params), outcome = self.best
        name, study = self._trials.strategies[arm].name, self._trials.study
        return BestRun(self._sign * self.payoff, outcome.solution, name, params, seed, study)
