"""Takes in each finished run, and keeps the best."""

import time
from collections.abc import Callable
from dataclasses import replace

from maxbandit_optuna._best_of.checkpoint import Checkpoint
from maxbandit_optuna._best_of.failures import Failures
from maxbandit_optuna._best_of.folders import Folders
from maxbandit_optuna._best_of.found import Found, payoff_of
from maxbandit_optuna._best_of.job import Outcome, copy_of
from maxbandit_optuna._best_of.progress import Progress
from maxbandit_optuna._best_of.result import BestRun
from maxbandit_optuna._best_of.strategies import Run
from maxbandit_optuna._best_of.trials import Stored, Trials
from maxbandit_optuna._best_of.values import Number, is_better, rounded, shown
from maxbandit_optuna._messages import warn

# The call gives up after this many errors per strategy, if every run has raised.
_ERRORS_TO_GIVE_UP = 200


class Record:
    """What a call has found so far.

    Args:
        trials: Stores the runs.
        sign: 1 to maximize and -1 to minimize.
        target: The value at which to stop, if any.
        progress: Shows the runs and the best value.
        checkpoint: Gets each new best.
        callback: Gets each new best that a run of this call finds.
        folders: Deletes the folders of commands, if there are any.
    """

    def __init__(
        self,
        trials: Trials,
        sign: int,
        target: Number | None,
        progress: Progress,
        checkpoint: Checkpoint | None,
        callback: Callable[[BestRun], object] | None,
        folders: Folders | None,
    ) -> None:
        self._trials, self._sign, self._progress = trials, sign, progress
        self._enough = None if target is None else sign * target
        self._checkpoint, self._callback, self._folders = checkpoint, callback, folders
        self._count, self._failures = 0, Failures()
        self._began, self._is_stopped = time.monotonic(), False
        self._times_reached, self._count_at_best = 0, 0
        self._found_after: float | None = None
        self._unheard = {arm for arm, each in enumerate(trials.strategies) if each.is_solver}
        self.best: Found | None = None
        self.hanging: set[int] = set()  # Arms that held a worker for long, until the timeout.

    @property
    def is_done(self) -> bool:
        if self.best is None:
            most = _ERRORS_TO_GIVE_UP * len(self._trials.strategies)
            return self._failures.raised == self._count >= most
        if self._is_stopped or self._enough is None:
            return self._is_stopped
        if isinstance(self._enough, float):  # So that a decimal 0.1 reaches the target 0.1.
            return rounded(self.best.payoff) >= self._enough
        return self.best.payoff >= self._enough

    def found(self, run: Run, outcome: Outcome) -> Found | None:
        """What the run found, with the runs that led to it, or None if it failed."""
        if outcome.payoff is None:
            return None
        name = self._trials.strategies[run.arm].name
        lineage = dict(run.start.lineage) if run.start else {}
        lineage[name] = lineage.get(name, 0) + 1
        origin = name, run.seed, run.params, lineage
        found = Found(outcome.payoff, outcome.solution, *origin, outcome.is_shared, run.seconds)
        if self._folders:
            self._folders.watch(found)
        return found

    def add(self, run: Run, outcome: Outcome, found: Found | None) -> None:
        self._count += 1
        self._unheard.discard(run.arm)
        self._progress.count_run()
        if outcome.failure:
            self._failures.add(self._trials.strategies[run.arm].name, outcome.failure)
        is_best = found is not None and self.consider(found)
        if is_best:
            self._times_reached, self._found_after = 1, time.monotonic() - self._began
        elif found and found.payoff == payoff_of(self.best) != payoff_of(run.start):
            self._times_reached += 1
        self._trials.add(run, outcome)
        if is_best and self._callback and not self._is_stopped:
            self._trials.catch_up()
            best = self._best_run()
            try:
                self._callback(replace(best, solution=copy_of(best.solution)[0]))
            except StopIteration:
                self._is_stopped = True

    def consider(self, found: Found, is_saved: bool = False) -> bool:
        """Keep what was found if it is the best so far, and return whether it is."""
        if not is_better(found.payoff, payoff_of(self.best)):
            return False
        self.best, self._count_at_best = found, self._count
        self._progress.show_best(shown(self._sign * found.payoff))
        if self._checkpoint and not is_saved:
            self._checkpoint.save(found)
        return True

    def recall(self, stored: list[Stored]) -> None:
        """Count the plain runs of earlier calls that reached the best value."""
        plain = (each for each in stored if not self._trials.strategies[each.run.arm].is_solver)
        if self.best:
            count = sum(each.payoff == self.best.payoff for each in plain)
            self._times_reached = count if self.best.arm is None else max(1, count)

    def warn_of_unheard(self, n_trials: float) -> None:
        """At the budget's end, name the solvers that had no run, unless too few were asked for."""
        if self.best is None or self.is_done:
            return
        unheard = [self._trials.strategies[arm] for arm in sorted(self._unheard - self.hanging)]
        if self.best.solution is None and self._count:
            if names := [repr(each.name) for each in unheard if each.is_improver]:
                warn(
                    f"There was no solution for {' or '.join(names)} to improve. The other "
                    "strategies must return a tuple (value, solution)."
                )
            unheard = [each for each in unheard if not each.is_improver]
        if unheard and self._count < n_trials:
            warn(
                f"No run of {' or '.join(repr(each.name) for each in unheard)} ended within the "
                "timeout. Raise it: it includes each solver's set-up, and the start of any workers."
            )

    def result(self) -> BestRun:
        failures = self._failures
        if names := [repr(self._trials.strategies[arm].name) for arm in sorted(self.hanging)]:
            warn(
                f"A run of {' or '.join(names)} took over a quarter of the timeout, and had not "
                "ended by then. If it may hang, set trial_timeout."
            )
        if self.best is None:
            if failures.count:
                causes = f"{failures.causes()}\n{failures.first()}".rstrip()
                raise RuntimeError(f"All {failures.count:,} runs failed:\n{causes}")
            raise RuntimeError("No run has ended with a value. Raise timeout or n_trials.")
        if failures.count:
            warn(f"{failures.count:,} of {self._count:,} runs failed:\n{failures.causes()}")
        if self.best.is_shared and self._count > self._count_at_best:
            origin = "given as start" if self.best.arm is None else f"of {self.best.arm!r}"
            warn(
                f"The best solution, {origin}, could not be copied. If later runs reuse that "
                "object, it no longer has the best value. Use plain data, such as a list or an "
                "array."
            )
        return self._best_run()

    def _best_run(self) -> BestRun:
        best = self.best
        assert best
        value = self._sign * best.payoff
        return BestRun(
            value if isinstance(value, int) else rounded(value),
            best.solution,
            best.arm,
            dict(best.params),
            best.seed,
            self._trials.study,
            self._times_reached,
            self._found_after,
            tuple(best.lineage.items()),
            best.seconds,
        )
