"""Bounds a candidate's fits on more rows than it has had, its refit above all."""

from collections import defaultdict
from statistics import median_low

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.growth import Bounds, Growth, fit_seconds

STEP = 4  # Times the rows, from one timed fit to the next.
_NOTHING = Bounds(0.0, 0.0, 0.0)


class RefitTimes:
    def __init__(self, ladder: Ladder, refits: bool) -> None:
        self._ladder, self.all_rows = ladder, ladder.task.count()
        self._refits = refits and ladder.task.folds[0][0] is not None
        self._growths = defaultdict[Arm, Growth](Growth)
        self._fitting_shares: dict[Arm, float] = {}  # Of a rung's time. The rest is scoring.

    def learn(self, candidate: Candidate) -> None:
        self._growths[candidate.arm].learn(candidate)
        if (first := next(iter(candidate.records.values()), None)) and first.seconds:
            self._fitting_shares[candidate.arm] = first.fit_time / first.seconds

    def measure(self, candidate: Candidate, rows: int, seconds: float | None) -> None:
        """After a fit that failed, time is taken to go with the rows."""
        if seconds is None:
            known, seconds = max(fit_seconds(candidate).items())
            rows, seconds = self.all_rows, seconds * self.all_rows / known
        candidate.timed[rows] = seconds
        self.learn(candidate)

    def expected(self, arm: Arm, seconds: float) -> float:
        """Of a candidate whose first rung takes so many."""
        rows = self._ladder.size(self._ladder.rungs[0])[0]
        seconds *= self._fitting_shares.get(arm, 1) * self._refits
        return self._growths[arm].bounds(rows, seconds, self.all_rows).likely

    def bounds(self, candidate: Candidate) -> Bounds:
        is_due = self._refits and candidate.model is None
        return self.on_rows(candidate, self.all_rows) if is_due else _NOTHING

    def on_rows(self, candidate: Candidate, rows: int) -> Bounds:
        timed = fit_seconds(candidate)
        return self._growths[candidate.arm].bounds(*max(timed.items()), rows) if timed else _NOTHING

    def on_rung(self, candidate: Candidate, rung: int) -> float:
        """The likely seconds, with the scoring."""
        folds = [candidate.records[fold] for fold in candidate.folds]
        if folds or not candidate.records:
            fitted = [each.seconds for each in folds if not each.error]
            return (
                median_low(fitted) if fitted else max((each.seconds for each in folds), default=0)
            )
        last, record = min(candidate.records.items())
        (rows, tests), (new_rows, new_tests) = self._ladder.size(last), self._ladder.size(rung)
        scoring = max(0.0, record.seconds - record.fit_time)
        # A model that does its work when it predicts goes through its training rows then.
        lazily: float = (new_rows / rows) ** (scoring / max(1e-6, record.seconds))
        return self.on_rows(candidate, new_rows).likely + scoring * lazily * new_tests / tests

    def next_rows(self, candidate: Candidate) -> int:
        """Those of the fit that would narrow the bounds, with little risk."""
        return min(self.all_rows, STEP * max(fit_seconds(candidate)))
