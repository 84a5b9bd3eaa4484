"""What a worker does: it times a batch of runs, and reports how each ended."""

import copy
import math
import pickle
import time
import traceback
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from maxbandit_optuna._best_of.strategies import Function, Run
from maxbandit_optuna._workers import Job
from maxbandit_optuna._workers.joblib_private import pack


class Failure(NamedTuple):
    kind: str  # An error's class, or a few words of ours. Nothing else is stored.
    message: str = ""
    traceback: str = ""


class Outcome(NamedTuple):
    """How a run ended. Its payoff is its value, with the sign that makes higher better."""

    start: datetime
    seconds: float
    payoff: float | None = None
    solution: Any = None  # Only if the payoff may be the best so far.
    failure: Failure | None = None


@dataclass(eq=False)
class Batch:
    """Runs that share one trip to a worker.

    Attributes:
        to_beat: The best payoff so far, if there is one.
        seconds: The time after which no more of the runs are begun.
    """

    runs: list[Run]
    to_beat: float | None
    seconds: float


@dataclass
class RunJob(Job):
    """Calls the strategies.

    Attributes:
        sign: 1 to maximize and -1 to minimize.
        limit: The seconds beyond which a run has failed.
        is_sent: Whether the job has come from another process, to which its solutions go back.
    """

    functions: list[Function]
    sign: int
    limit: float
    is_sent: bool = False
    noun = "run"

    def run(self, call: Batch) -> list[Outcome]:
        end, to_beat, outcomes = time.perf_counter() + call.seconds, call.to_beat, []
        for run in call.runs:
            outcomes.append(outcome := self._outcome(run, to_beat))
            if is_better(outcome.payoff, to_beat):
                outcomes[:-1] = [each._replace(solution=None) for each in outcomes[:-1]]
                to_beat = outcome.payoff
            if time.perf_counter() > end:
                break
        return outcomes

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, is_sent=True)

    def _outcome(self, run: Run, to_beat: float | None) -> Outcome:
        start, began = datetime.now(), time.perf_counter()
        try:
            try:
                returned = self.functions[run.arm](run.seed, **run.params)
            finally:
                seconds = time.perf_counter() - began
            value, solution = _value_and_solution(returned)
            if seconds > self.limit:
                return Outcome(start, seconds, failure=too_slow(self.limit))
            if math.isnan(value):
                return Outcome(start, seconds, failure=NO_VALUE)
            if not is_better(payoff := self.sign * value, to_beat):
                return Outcome(start, seconds, payoff)
            if self.is_sent:
                # If the solution cannot make the trip, this run fails and not the whole call.
                pickle.loads(pack(solution))
            return Outcome(start, seconds, payoff, _copy_of(solution))
        except (Exception, SystemExit) as error:
            failure = Failure(type(error).__name__, str(error), traceback.format_exc())
            return Outcome(start, seconds, failure=failure)


NO_VALUE = Failure("no value", "It returned NaN or None.")


def too_slow(limit: float) -> Failure:
    return Failure("too slow", f"It took longer than trial_timeout={limit:g}.")


def is_better(payoff: float | None, best: float | None) -> bool:
    return payoff is not None and (best is None or payoff > best)


def _value_and_solution(returned: Any) -> tuple[float, Any]:
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    value, solution = returned if is_pair else (returned, None)
    try:
        # The addition refuses strings, which float() would parse.
        return math.nan if value is None else float(value + 0), solution
    except (TypeError, ValueError):
        length = f" of {len(value)}" if isinstance(value, tuple) else ""
        raise TypeError(
            "A strategy must return a number, or a tuple (number, solution). The value here is a "
            f"{type(value).__name__}{length}."
        ) from None


def _copy_of(solution: Any) -> Any:
    """A deep copy of the solution if possible, since the strategy's next run may write into it."""
    try:
        return copy.deepcopy(solution)
    except Exception:
        return solution
