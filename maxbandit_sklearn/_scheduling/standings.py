"""Which candidate leads, and the time that is kept for it."""

import math

from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.planner import Planner


class Standings:
    """Keeps the finished candidates that may yet win.

    Attributes:
        incumbent: The complete candidate with the best mean score. Only its model is kept.
        leader: The incumbent, or else the candidate that would stand in for one.
        reserve: The seconds that are kept for building the final model.
    """

    def __init__(self, planner: Planner, final: FinalModel) -> None:
        self._planner, self._final = planner, final
        self.incumbent: Candidate | None = None
        self.leader: Candidate | None = None
        self.reserve = 0.0
        self._arms: set[Arm] = set()

    def add(self, candidate: Candidate) -> None:
        self._arms.add(candidate.arm)
        self._final.consider(candidate)
        beaten: Candidate | None = candidate
        if candidate.status is Status.COMPLETE and self._would_lead(candidate):
            beaten, self.incumbent = self.incumbent, candidate
        if beaten:
            beaten.model = None
        rivals = [self.leader, candidate] if self.leader else [candidate]
        self.leader = self.incumbent or stand_in(rivals, self._planner)
        if self.leader and self._planner.budget.is_limited:
            seconds = self._final.seconds(self.leader)
            # A refit that is bound to be late gets no time, since a quicker arm may yet be found.
            is_kept = self.incumbent or self._planner.budget.keeps_promise(seconds)
            self.reserve = seconds if is_kept else 0.0

    def bars(self, candidate: Candidate) -> bool:
        """Whether a complete candidate would take the lead with a refit that comes too late."""
        seconds = self._planner.refit(candidate)
        is_late = seconds > self.reserve and not self._planner.budget.keeps_promise(seconds)
        return is_late and self._would_lead(candidate)

    def is_last_chance(self, arm: Arm) -> bool:
        """Whether an untried arm gets a fit however late it is, as no fit has worked yet."""
        return self.leader is None and arm not in self._arms

    def _would_lead(self, candidate: Candidate) -> bool:
        """Whether its mean score beats the incumbent's. A tie goes to the earlier trial."""
        score, best = candidate.mean_score, self.incumbent
        if best is None:
            return not math.isnan(score)
        return (score, -candidate.number) > (best.mean_score, -best.number)


def stand_in(candidates: list[Candidate], planner: Planner) -> Candidate | None:
    """Which of these candidates to refit, for want of a complete one. It needs a fit that worked.

    It is the best of those with the most folds. If none can be refitted in time, the quickest.
    """
    fitted = [each for each in candidates if each.has_fitted]
    scored = [each for each in fitted if not each.has_failed] or fitted[:1]
    if timely := [each for each in scored if planner.budget.keeps_promise(planner.refit(each))]:
        return max(timely, key=lambda each: (len(each.folds), each.mean_score))
    return min(scored, key=planner.refit, default=None)
