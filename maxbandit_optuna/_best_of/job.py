"""What a worker does: it times a batch of runs, and reports how each ended."""

import copy
import math
import pickle
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.values import Number, is_better, read_number, value_and_solution
from maxbandit_optuna._commands.command import Command
from maxbandit_optuna._commands.workspace import ProgramFailed, Stopped, Workspace, remove
from maxbandit_optuna._workers import Job
from maxbandit_optuna._workers.joblib_private import pack


class Failure(NamedTuple):
    kind: str  # An error's class, or a few words of ours. Nothing else is stored.
    message: str = ""
    traceback: str = ""
    log: str | None = None  # The end of a program's output.


class Outcome(NamedTuple):
    """How a run ended. Its payoff is its value, with the sign that makes higher better."""

    start: datetime
    seconds: float
    payoff: Number | None = None
    solution: Any = None  # Only if the payoff beats the batch's `to_beat`.
    failure: Failure | None = None
    is_shared: bool = False  # Whether the solution could not be copied.
    copying: float = 0.0  # The seconds that went to copies of solutions.


@dataclass(eq=False)
class Batch:
    """Runs that share one trip to a worker. It ends with the first that sends a solution back.

    Attributes:
        to_beat: The payoff above which a solution is wanted. None asks for any.
        seconds: The time after which no more of the runs are begun.
        seconds_left: The time after which a program is stopped, where the loop cannot see to it.
    """

    runs: list[Run]
    to_beat: Number | None
    seconds: float
    seconds_left: float = math.inf


@dataclass
class RunJob(Job):
    """Calls the strategies.

    Attributes:
        sign: 1 to maximize and -1 to minimize.
        limit: The seconds beyond which a run has failed.
        workspace: Where commands run, if there are any.
        is_sent: Whether the job has come from another process, to which its solutions go back.
    """

    strategies: list[Strategy]
    sign: int
    limit: float
    workspace: Workspace | None = None
    is_sent: bool = False
    noun = "run"

    def run(self, call: Batch) -> list[Outcome]:
        end, outcomes = time.perf_counter() + call.seconds, []
        for run in call.runs:
            try:
                outcomes.append(outcome := self._outcome(run, call))
            except Stopped:
                break
            if outcome.solution is not None or time.perf_counter() > end:
                break
        return outcomes

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, is_sent=True)

    def _outcome(self, run: Run, batch: Batch) -> Outcome:
        entered, strategy = time.perf_counter(), self.strategies[run.arm]
        if isinstance(strategy.function, Command):
            return self._command_outcome(strategy.function, run, batch)
        arguments = [run.seed] if strategy.takes_seed else []
        keywords = self._keywords(strategy, run)
        start, began = datetime.now(), time.perf_counter()
        try:
            try:
                returned = strategy.function(*arguments, **keywords)
            finally:
                seconds = time.perf_counter() - began
            value, solution = value_and_solution(returned)
            if seconds > self.limit:
                return Outcome(start, seconds, failure=too_slow(self.limit))
            if value is None:
                return Outcome(start, seconds, failure=NO_VALUE)
            payoff = self.sign * value
            if solution is None or not is_better(payoff, batch.to_beat):
                return Outcome(start, seconds, payoff, copying=began - entered)
            solution, is_shared = self._to_keep(solution)
            copying = time.perf_counter() - entered - seconds
            return Outcome(start, seconds, payoff, solution, None, is_shared, copying)
        except (Exception, SystemExit) as error:
            failure = Failure(type(error).__name__, str(error), traceback.format_exc())
            return Outcome(start, seconds, failure=failure)

    def _command_outcome(self, command: Command, run: Run, batch: Batch) -> Outcome:
        assert self.workspace
        self.begin_sending()  # A command keeps its own limit, so that it can end politely.
        values = self._keywords(self.strategies[run.arm], run) | {"seed": run.seed}
        start, began = datetime.now(), time.perf_counter()
        try:
            value, folder = self.workspace.run(command, values, self.limit, batch.seconds_left)
        except ProgramFailed as error:
            kind, message, log = error.args
            failure = Failure(kind, message, log=log)
        except (OSError, TypeError, ValueError) as error:
            failure = Failure(type(error).__name__, str(error), log="")
        else:
            number, seconds = read_number(value), time.perf_counter() - began
            assert number is not None
            if is_better(payoff := self.sign * number, batch.to_beat):
                return Outcome(start, seconds, payoff, folder)
            remove(folder)
            return Outcome(start, seconds, payoff)
        return Outcome(start, time.perf_counter() - began, failure=failure)

    def _keywords(self, strategy: Strategy, run: Run) -> dict[str, Any]:
        keywords = dict(run.params)
        if strategy.takes_seconds:
            keywords["seconds"] = run.seconds
        if strategy.takes_start:
            keywords["start"] = run.start.solution if run.start else None
            if not self.is_sent:  # Otherwise the trip has copied it.
                keywords["start"], _ = copy_of(keywords["start"])
        return keywords

    def _to_keep(self, solution: Any) -> tuple[Any, bool]:
        """A copy of the solution, since the strategy's next run may write into it."""
        self.begin_sending()
        if self.is_sent:
            # If the solution cannot make the trip, this run fails and not the whole call.
            return pickle.loads(pack(solution)), False
        return copy_of(solution)


NO_VALUE = Failure("no value", "It returned NaN or None.")


def too_slow(limit: float) -> Failure:
    return Failure("too slow", f"It took longer than trial_timeout={limit:g}.")


def copy_of(solution: Any) -> tuple[Any, bool]:
    """A deep copy and False, or else the solution itself and True."""
    with suppress(Exception):
        return copy.deepcopy(solution), False
    return solution, True
