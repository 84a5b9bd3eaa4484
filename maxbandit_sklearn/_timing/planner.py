"""Puts the costs and the budget together: what a candidate needs, and whether it has the time."""

import math
from collections.abc import Collection, Sequence

from maxbandit_sklearn._boosting.stopping import Limits
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.budget import LONG_FIT, SHORT_FIT, Budget
from maxbandit_sklearn._timing.costs import Costs

# The share of the timeout for all fits of one booster, and for the arms' first candidates together.
# More would give surer models and scores, and leave no time for tuning.
LONG_CANDIDATE = 0.6
# A booster is worth starting with this share of the time that it would like. Its limit cuts it.
_LEAST_CUT = 1 / 3
# A booster's limit ends only its fit, so each further fold is planned at this many times the limit.
_WITH_SCORING = 5 / 3


class Planner:
    """Forecasts the seconds that a candidate needs. Without a timeout, every forecast is zero.

    Args:
        ladder: Gives the rungs and their rows.
        budget: What the forecasts have to fit into.
        workers: How many fits run at once.
        refits: Whether the winner is fitted again on all rows.
    """

    def __init__(self, ladder: Ladder, budget: Budget, workers: int, refits: bool) -> None:
        self.ladder, self.budget, self.workers, self.costs = ladder, budget, workers, Costs(ladder)
        self._refits = refits and ladder.task.folds[0][0] is not None
        self._quickest: dict[Arm, Candidate] = {}
        self._slowest: dict[Arm, Candidate] = {}

    def learn(self, candidate: Candidate, rung: int | None = None) -> None:
        """Take the candidate's times. `rung` is that of a fit which has just ended."""
        if not self.budget.is_limited:
            return
        arm, first = candidate.arm, self.ladder.order[0]
        self.costs.learn(candidate)
        if arm.shared_steps and rung is not None:
            self.costs.prepared.add((arm.shared_key, rung))
        for kept, choose in (self._quickest, min), (self._slowest, max):
            rivals = kept.get(arm, candidate), candidate
            kept[arm] = choose(rivals, key=lambda each: self.costs.own(each, first))

    def own(self, candidate: Candidate, rung: int | None) -> float:
        """The seconds of a fit, less its shared steps. A `rung` of None is the refit.

        An untimed setting is taken to be as quick as its arm's quickest.
        """
        if candidate.arm not in self._quickest:
            return 0.0
        timed = candidate if candidate.is_timed else self._quickest[candidate.arm]
        seconds = self.costs.own(timed, rung)
        if candidate.seeks_rounds and (fold := self.costs.own(timed, self.ladder.order[0])):
            return seconds * min(1, LONG_FIT * self.budget.timeout / fold)
        return seconds

    def seconds(self, candidates: Collection[Candidate], rung: int | None) -> float:
        """The least seconds for one fit of each of these candidates, with their shared steps."""
        if rung is None and not self._refits:
            return 0.0
        shared = self.costs.shared((each.arm for each in candidates), rung)
        return shared + sum(self._least(each, rung) for each in candidates)

    def _least(self, candidate: Candidate, rung: int | None) -> float:
        seconds = self.own(candidate, rung)
        return _LEAST_CUT * seconds if candidate.seeks_rounds else seconds

    def refit(self, candidate: Candidate) -> float:
        return self.seconds([candidate], None)

    def has_time(self, candidate: Candidate, rungs: Sequence[int], reserve: float = 0.0) -> bool:
        """Whether these rungs fit, and after them its refit, or else the `reserve`."""
        if not self.budget.is_limited:
            return True
        in_turn = rungs[:: self.workers]
        seconds = sum(self.costs.shared([candidate.arm], rung) for rung in in_turn)
        if rungs:
            seconds += len(in_turn) * self._least(candidate, rungs[0])
        # Samples often overstate a refit, which is no reason to leave an arm without any score.
        is_first = not candidate.done and self.costs.first.get(candidate.arm) is candidate
        if not (is_first and reserve):
            reserve = max(reserve, self.refit(candidate))
        return seconds + reserve < self.budget.left()

    def larger_samples(self, candidate: Candidate) -> list[int]:
        """The samples that the probe had no time for, which come before the candidate's first fold.

        Overhead hides the growth of small samples, so even a fold that looks short may be long.
        """
        if candidate.arm.stops or self.ladder.sample:
            return []
        return [rung for rung in self.ladder.samples if rung < min(candidate.timings, default=0)]

    def sample_for(self, candidate: Candidate) -> list[int]:
        """The sample that a costly arm's new setting is first timed on, if there is one."""
        arm, first = candidate.arm, self.ladder.counted[0]
        if candidate.is_timed or arm.stops or not self.budget.is_limited:
            return []
        if arm not in self._slowest:  # The probe had no time for it.
            return [rung for rung in self.ladder.samples[:1] if rung != first]
        if self.costs.own(self._slowest[arm], first) < SHORT_FIT * self.budget.timeout:
            return []
        samples = [rung for rung in self.costs.first[arm].timings if rung < 0 and rung != first]
        return samples[-2:][:1]  # The last was the longest that the probe allowed.

    def limits(self, candidate: Candidate, reserve: float) -> Limits | None:
        """What ends a booster's first fit, so that its other folds and its refit have time too."""
        if not candidate.seeks_rounds:
            return None
        ladder, arm, timeout = self.ladder, candidate.arm, self.budget.timeout
        folds = 1 + _WITH_SCORING * math.ceil((len(ladder.counted) - 1) / self.workers)
        refit = ladder.task.count() / ladder.size(ladder.counted[0])[0] if self._refits else 0
        left = self.budget.left() - sum(self.costs.shared([arm], rung) for rung in ladder.counted)
        for_all = min(LONG_CANDIDATE * timeout, left - self.costs.shared([arm], None))
        seconds = min(LONG_FIT * timeout, for_all / (folds + refit), (left - reserve) / folds)
        lacks_time = arm.is_auto and self.costs.first.get(arm, candidate).was_cut_short
        return Limits(seconds, takes_larger_steps=lacks_time)
