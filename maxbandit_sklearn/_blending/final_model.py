"""The winner, fitted on all rows."""

import time
from typing import Any, NamedTuple

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.output import last_step
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._fitting.task import Rows, Task
from maxbandit_sklearn._fitting.training import train
from maxbandit_sklearn._timing.planner import Planner


class Refit(NamedTuple):
    model: Any
    seconds: float
    output: Any = None  # What the method that fitted it returned, if that was the one asked for.


class FinalModel:
    """The winner's refit on all rows: forecasts how long it needs, and does it.

    Args:
        planner: Forecasts the refit.
        any_may_win: Whether a function chooses the winner, which may then be the slowest.
    """

    def __init__(self, planner: Planner, any_may_win: bool = False) -> None:
        self._planner, self._any_may_win = planner, any_may_win
        self._slowest = 0.0

    def rows_to_predict(self, rung: int) -> Rows:
        """The test rows whose predictions it needs from each fit on this rung, if any."""
        return None

    def consider(self, candidate: Candidate) -> None:
        """Take note of a finished candidate."""
        if self._any_may_win and candidate.is_contender:
            self._slowest = max(self._slowest, self._planner.refit(candidate))

    def seconds(self, winner: Candidate) -> float:
        """The seconds to keep for building the final model, if this candidate wins."""
        return max(self._slowest, self._planner.refit(winner))

    def refit(self, winner: Candidate, method: str, parent: Stage) -> Refit:
        """Refit the winner, by `method` if it has that. A model kept from all rows serves as is."""
        start, kept, task = time.perf_counter(), winner.model, winner.ladder.task
        is_fitted = kept is not None and (_can_answer(kept, method) or not hasattr(kept, method))
        model = kept if is_fitted else winner.arm.build(winner.params)
        called = method if hasattr(model, method) else "fit"
        data = task.data(model, None, None)
        params = task.split_like_X(task.fit_params[winner.arm.name], None)
        stage = parent.if_watched([model]).child("refit-with-best-params")
        with stage.running(data, params, model):
            if is_fitted:
                output = None
            elif called == "fit":
                train(model, data, params, task, winner.arm.name, (None, None), winner.shared(None))
                output = model
            else:
                output = getattr(model, called)(*data, **params)
        return Refit(model, time.perf_counter() - start, output if called == method else None)


def answer(refit: Refit, method: str, task: Task) -> Any:
    """What the winner's `fit_predict` or `fit_transform` gives."""
    model = refit.model
    if refit.output is not None or method == "fit":
        return refit.output
    if not _can_answer(model, method):
        raise AttributeError(
            f"The best estimator, {model}, has no {method}. The search is fitted all the same."
        )
    if method == "fit_predict" and hasattr(last_step(model), "labels_"):
        return last_step(model).labels_
    return getattr(model, method.removeprefix("fit_"))(task.data(model, None, None)[0])


def _can_answer(fitted: Any, method: str) -> bool:
    """Whether a model that was fitted on X gives the result of `method` without another fit."""
    if method == "fit_predict":
        return hasattr(last_step(fitted), "labels_") or hasattr(fitted, "predict")
    return method == "fit" or hasattr(fitted, "transform")
