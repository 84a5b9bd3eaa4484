"""What a running search shows: scikit-learn's lines of `verbose`, a bar, and callbacks' tasks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from tqdm.auto import tqdm

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC, Record
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._fitting.task import Task


class Progress:
    """Shows a running search's progress.

    `limit` is the most candidates, and `done` is the number that earlier runs have finished.
    """

    def __init__(self, task: Task, level: int, error_score: Any, limit: float, done: int) -> None:
        self._level, self._error_score, self._done = level, error_score, done
        self._folds, self._scores_training = len(task.folds), task.scores_training
        self._limit = None if math.isinf(limit) else int(limit)
        # Each candidate's number in the printed lines, by trial.
        self._ordinals: dict[int, int] = {}
        self._stage, self._task_ids = Stage(), count()
        self._bar: Any = None

    @contextmanager
    def running(
        self, parent: Stage, has_bar: bool, is_timed: bool, may_end_early: bool
    ) -> Iterator[None]:
        folds, bound = self._folds, "at most " if may_end_early else ""
        left = max(0, (self._limit or 0) - self._done)
        if self._level > 0 and self._limit is None:
            print(f"Fitting {folds} folds for each candidate, until the timeout")
        elif self._level > 0:
            total = f"totalling {bound}{left * folds} fits"
            print(f"Fitting {folds} folds for each of {bound}{left} candidates, {total}")
        fits = None if is_timed else left * folds
        self._stage = parent.child("search", max_subtasks=fits, sequential_subtasks=False)
        self._bar = tqdm(total=self._limit, initial=self._done, disable=not has_bar)
        with self._stage.running(), self._bar:
            yield

    def stage_of(self, candidate: Candidate) -> Stage:
        stage = self._stage.if_watched([candidate.arm.estimator, *candidate.params.values()])
        return stage.child("candidate-split-evaluation", task_id=next(self._task_ids))

    def announcement(self, candidate: Candidate, fold: int) -> str:
        return (
            f"{self._label(candidate, fold)} START {_named(candidate)}" if self._level > 9 else ""
        )

    def show_fit(self, candidate: Candidate, fold: int, record: Record) -> None:
        if self._level > 1:
            scores = f" {self._scores(record)}" if self._level > 2 else ""
            label, seconds = self._label(candidate, fold), record.fit_time + record.score_time
            print(f"{label} END {_named(candidate)};{scores} total time={seconds:6.1f}s")

    def show_candidate(self, finished: Candidate, best: Candidate | None) -> None:
        if self._bar is not None and not self._bar.disable:
            if best:
                self._bar.set_postfix(best=best.mean_score, arm=best.arm.name, refresh=False)
            self._bar.update(not finished.continues)

    def _label(self, candidate: Candidate, fold: int) -> str:
        if self._level < 3:
            return "[CV]"
        ordinal = self._ordinals.setdefault(candidate.number, self._done + len(self._ordinals) + 1)
        which = f"; {ordinal}/{self._limit or '?'}" if self._level > 9 else ""
        rung = f"{fold + 1}/{self._folds}" if fold >= 0 else f"{-fold} rows"
        return f"[CV {rung}{which}]"

    def _scores(self, record: Record) -> str:
        def shown(part: str, metric: str) -> str:
            score = (getattr(record, part) or {}).get(metric)
            return f"{self._error_score if score is None else score:.3f}"

        def both(metric: str) -> str:
            train = f"train={shown('train', metric)}, " if self._scores_training else ""
            return f"({train}test={shown('test', metric)})"

        metrics = sorted(record.test or [SINGLE_METRIC])
        if metrics != [SINGLE_METRIC]:
            return " ".join(f"{metric}: {both(metric)}" for metric in metrics)
        return f"score={both(metrics[0]) if self._scores_training else shown('test', metrics[0])}"


def _named(candidate: Candidate) -> str:
    """The candidate's parameters as text, after the arm's name in a selector.

    A selector's parameters do not say which estimator they belong to.
    """
    arm = [candidate.arm.name] if candidate.arm.reseeds else []
    return ", ".join(arm + [f"{key}={value}" for key, value in sorted(candidate.params.items())])
