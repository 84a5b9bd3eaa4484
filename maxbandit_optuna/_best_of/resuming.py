"""Gets back the best solution of a stored study, which holds only values and seeds."""

import math
from collections import Counter

from maxbandit_optuna._best_of.found import payoff_of
from maxbandit_optuna._best_of.job import Batch
from maxbandit_optuna._best_of.loop import outcome_of_loss
from maxbandit_optuna._best_of.record import Record
from maxbandit_optuna._best_of.strategies import Strategy
from maxbandit_optuna._best_of.trials import Stored
from maxbandit_optuna._best_of.values import is_better, rounded
from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers import Workers

_MOST_FAILURES = 3  # For each strategy. After these it is taken to be broken.


def repeat_best(
    stored: list[Stored],
    strategies: list[Strategy],
    workers: Workers,
    record: Record,
    sign: int,
    limit: float,
) -> None:
    """Repeat the best stored run, or the next best if it fails, unless the record is as good.

    A solver's run is not repeated: its start is gone, and a run that ends by the clock differs.
    """
    results = [(payoff, run) for run, payoff, _ in stored if payoff is not None]
    results.sort(key=lambda result: -result[0])
    failures, is_first = Counter[int](), True
    for payoff, run in results:
        if not is_better(payoff, payoff_of(record.best)):
            break
        strategy, problem = strategies[run.arm], None
        if failures[run.arm] == _MOST_FAILURES:
            continue
        if strategy.is_solver:
            found = None
            problem = "a Solver's run cannot be repeated. Give a checkpoint to keep its solution."
        else:
            _, outcomes, loss = workers.run(Batch([run], None, 0), limit)
            found = record.found(run, outcome_of_loss(loss, 0, limit) if loss else outcomes[0])
            if found is None:
                failures[run.arm] += 1
                problem = _changed(run.seed, "failed")
            elif not math.isclose(rounded(found.payoff), rounded(payoff)):
                problem = _changed(run.seed, f"gave {sign * rounded(found.payoff)}")
        if problem and is_first:
            warn(f"The best stored run had the value {sign * rounded(payoff)}, but {problem}")
        is_first = False
        if found:
            record.consider(found)
            break


def _changed(seed: int, now: str) -> str:
    return (
        f"its seed {seed} now {now}. The result counts only what was run now. Has the strategy or "
        "its problem changed, or does it draw random numbers that its seed does not fix? After a "
        "change, choose another study_name, or the stored values will mislead the search."
    )
