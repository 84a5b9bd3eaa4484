"""Bounds a candidate's refit, from its folds and from fits of its arm on more rows."""

from statistics import median_low

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._spaces.arm import Arm

_STEP = 4  # Times the rows, from one timed fit to the next.


class RefitTimes:
    """More rows are taken to cost anything between no more time and their square."""

    def __init__(self, task: Task, refits: bool) -> None:
        self.all_rows, self._refits = task.count(), refits
        self._fold_rows = [max(1, task.count(train)) for train, _ in task.folds]
        self._has_folds = task.folds[0][0] is not None
        self._measured: dict[str, tuple[int, float]] = {}  # Rows, and seconds over a fold's.

    def learn(self, candidate: Candidate, rows: int, seconds: float | None) -> None:
        """After a fit that failed, time is taken to go with the rows."""
        fold = max(1e-6, median_low(_fit_seconds(candidate).values()))
        if seconds is None:
            rows, seconds = self.all_rows, fold * self.all_rows / max(self._fold_rows)
        self._measured[candidate.arm.name] = rows, max(1, seconds / fold)

    def least_growth(self, arm: Arm) -> float:
        """A refit's seconds over a fold's."""
        return self._measured.get(arm.name, (0, 1))[1] * (self._refits and self._has_folds)

    def bounds(self, candidate: Candidate, rows: int | None = None) -> tuple[float, float]:
        """The least and the most seconds for a fit on so many rows, or on all."""
        folds, rows = _fit_seconds(candidate), rows or self.all_rows
        if not (self._refits and folds) or candidate.model is not None:
            return 0.0, 0.0
        least = median_low(folds.values())
        known = [(self._fold_rows[fold], seconds) for fold, seconds in folds.items()]
        if measured := self._measured.get(candidate.arm.name):
            least *= measured[1]
            known = [(measured[0], least)]
        return least, max(least, min(seconds * (rows / count) ** 2 for count, seconds in known))

    def next_rows(self, arm: Arm) -> int:
        """Those of the fit that would narrow the bounds, with little risk."""
        known, _ = self._measured.get(arm.name, (max(self._fold_rows), 1))
        return min(self.all_rows, _STEP * known)


def _fit_seconds(candidate: Candidate) -> dict[int, float]:
    return {fold: each.fit_time for fold, each in candidate.folds.items() if not each.error}
