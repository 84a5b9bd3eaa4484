"""Which candidate leads, and which of the paused ones could still beat it."""

import math

from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._timing.planner import Planner


class Standings:
    """Keeps the finished candidates that may yet win.

    Attributes:
        incumbent: The complete candidate with the best mean score. Only its model is kept.
        paused: The paused candidates that nothing has continued.
        first_fitted: The first candidate with a fit that did not raise. It wins if no fit can
            be scored.
    """

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self.incumbent: Candidate | None = None
        self.paused: list[Candidate] = []
        self.first_fitted: Candidate | None = None

    def add(self, candidate: Candidate) -> None:
        if not self.first_fitted and any(not each.error for each in candidate.records.values()):
            self.first_fitted = candidate
        if candidate.status is Status.PAUSED:
            self.paused.append(candidate)
        beaten: Candidate | None = candidate
        if candidate.status is Status.COMPLETE and self.would_lead(candidate):
            beaten, self.incumbent = self.incumbent, candidate
            self._planner.has_incumbent = True
        if beaten:
            beaten.model = None

    def would_lead(self, candidate: Candidate) -> bool:
        """Whether its mean score beats the incumbent's. A tie goes to the earlier trial."""
        score, best = candidate.mean_score, self.incumbent
        if best is None:
            return not math.isnan(score)
        return (score, -candidate.number) > (best.mean_score, -best.number)


def stand_in(candidates: list[Candidate], planner: Planner) -> Candidate | None:
    """Which of these unfinished candidates to refit, for want of a complete one.

    It is the best of those with the most folds. If none can be refitted in time, the quickest.
    """

    def refit(candidate: Candidate) -> float:
        return planner.refit(candidate.arm, candidate.draw).likely

    scored = [each for each in candidates if each.records and not each.has_failed]
    if timely := [each for each in scored if planner.budget.keeps_promise(refit(each))]:
        return max(timely, key=lambda each: (len(each.folds), each.mean_score))
    return min(scored, key=refit, default=None)
