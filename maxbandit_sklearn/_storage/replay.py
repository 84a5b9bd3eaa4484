"""Fits stored candidates again. That shows a change of anything that bears on their scores."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record, Scores
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._workers import Workers

# Cheap fits are repeated more often, since on few rows random ones often tie.
_LEAST_REPEATS, _MOST_REPEATS, _REPEAT_SECONDS = 5, 30, 2.0
_RANGES = 3  # Of the repeats' scores, by which the stored one may lie beyond them.
_ROUNDING, _NEGLIGIBLE = 1e-6, 0.01  # Of the score, and of its range over the folds.


@dataclass(frozen=True)
class Replay:
    task: Task
    workers: Workers
    deadline: Deadline

    def differences(
        self, candidates: Sequence[Candidate], rescored: Mapping[str, Scores]
    ) -> dict[str, str]:
        """By name, in words. `rescored` has what `scores` gave when a change was accepted."""
        found = {}
        for candidate, fold in self._cheapest(candidates, _is_scored):
            stored = rescored.get(f"{candidate.number}/{fold}", candidate.folds[fold].test or {})
            if how := self._difference(candidate, fold, stored):
                found[f"scores.{candidate.arm.name}"] = f"in trial {candidate.number}, {how}"
        return found

    def scores(self, candidates: Sequence[Candidate]) -> dict[str, Scores]:
        cheapest = self._cheapest(candidates, _is_scored)
        return {f"{one.number}/{fold}": self._run(one, fold).test or {} for one, fold in cheapest}

    def recall_causes(self, candidates: Sequence[Candidate]) -> None:
        """Messages are not stored, so some failures are repeated for the warning to quote."""
        for candidate, fold in self._cheapest(candidates, lambda one: one.error and not one.lost):
            record = candidate.folds[fold]
            record.error = self._run(candidate, fold).error or record.error

    def _cheapest(
        self, candidates: Sequence[Candidate], counts: Callable[[Record], object]
    ) -> Iterator[tuple[Candidate, int]]:
        """One fold of each arm. Half of a timeout is left for new candidates and the refit."""
        folds = [(one, fold) for one in candidates for fold, r in one.folds.items() if counts(r)]
        folds.sort(key=lambda each: -each[0].folds[each[1]].seconds)
        for candidate, fold in {one.arm: (one, fold) for one, fold in folds}.values():
            if self.deadline.clock() + candidate.folds[fold].seconds < self.deadline.timeout / 2:
                yield candidate, fold
            else:
                warn(f"The timeout leaves no time to repeat a fit of arm {candidate.arm.name!r}.")

    def _difference(self, candidate: Candidate, fold: int, stored: Scores) -> str | None:
        repeats: list[Record] = []
        while True:
            repeats.append(self._run(candidate, fold))
            other = [m for m in stored if not _is_plausible(m, stored[m], repeats, candidate)]
            if not other:
                return None
            first, done = repeats[0], len(repeats)
            is_enough = done >= _LEAST_REPEATS and done * first.seconds > _REPEAT_SECONDS
            if is_enough or done == _MOST_REPEATS or first.lost:
                now = first.error_type or (first.test or {}).get(other[0])
                return f"{other[0]} was {stored[other[0]]}, is now {now}"

    def _run(self, candidate: Candidate, fold: int) -> Record:
        _, record, _, loss = self.workers.run(candidate.fit_on(*self.task.folds[fold]))
        return record or Record.of_loss(loss, 0.0)


def _is_scored(record: Record) -> bool:
    return any(score is not None and math.isfinite(score) for score in (record.test or {}).values())


def _is_plausible(
    metric: str, stored: float | None, repeats: list[Record], candidate: Candidate
) -> bool:
    def finite(records: Sequence[Record]) -> list[float]:
        scores = ((record.test or {}).get(metric) for record in records)
        return [score for score in scores if score is not None and math.isfinite(score)]

    if stored is None or not math.isfinite(stored):
        return True
    if not (scores := finite(repeats)):
        return False
    over_folds = np.ptp(finite([*candidate.folds.values()]) or [0])
    slack = _RANGES * np.ptp(scores) + _ROUNDING * abs(stored) + _NEGLIGIBLE * over_folds
    return bool(min(scores) - slack <= stored <= max(scores) + slack)
