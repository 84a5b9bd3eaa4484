"""Puts the costs and the budget together: what a candidate needs, and whether it may start."""

import math
from collections.abc import Sequence

from maxbandit_sklearn._boosting.stopping import Limits
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._timing.budget import Budget
from maxbandit_sklearn._timing.costs import Costs, Seconds

# A booster that stops early gets at most these shares of the timeout, for all its fits and for one.
# More would train one model further, and leave no time for another.
_BOOSTER, _LONGEST_FIT = 0.6, 0.19
_SAMPLE_SHARE = 0.25  # A sample gets this share of the time for a first fold.
_LEAST_CUT = 1 / 15  # No time limit makes a booster's fit shorter than this share of its time.
_SLOW_FAILURE = 0.01  # A fit that fails after this share of the timeout counts as timed.
# A setting is always worth its time up to this multiple of its arm's fastest fit.
_NEAR_FASTEST = 1.5


class Planner:
    """Forecasts the seconds that a candidate needs, and says whether it may start.

    Under an unlimited budget it times nothing, so that every forecast is zero.

    Args:
        ladder: Gives the rungs and their rows.
        budget: What the forecasts have to fit into.
        workers: How many fits run at once.
        refits: Whether the winner is fitted again on all rows.

    Attributes:
        has_incumbent: Whether some candidate is complete. Until then, a first rung is worth
            running even if there is no time for the others.
        promised: The seconds that a paused candidate needs for its folds and its refit.
    """

    def __init__(self, ladder: Ladder, budget: Budget, workers: int, refits: bool) -> None:
        self.budget, self.workers, self._ladder, self._costs = budget, workers, ladder, Costs()
        self._refits = refits and ladder.task.folds[0][0] is not None
        self.has_incumbent, self.promised = False, 0.0
        self._has_fold: set[Arm] = set()  # The arms that have been timed on a whole fold.
        self._hastes: dict[Arm, float] = {}  # The time that a booster's fold needs, over its share.

    def learn(self, candidate: Candidate) -> None:
        if self.budget.is_limited:
            self._costs.learn(candidate, candidate.records)
            if any(not candidate.records[fold].error for fold in candidate.folds):
                self._has_fold.add(candidate.arm)
            for rung, record in candidate.records.items():
                if record.error and record.seconds > _SLOW_FAILURE * self.budget.timeout:
                    self.learn_of_stopped(candidate, rung, record.seconds)

    def learn_of_stopped(self, candidate: Candidate, rung: int, seconds: float) -> None:
        """Learn that a fit had not succeeded after `seconds`, unless that was to be expected."""
        if seconds > self.fit(candidate.arm, candidate.draw, rung).likely:
            self._costs.learn(candidate, candidate.records | {rung: Record.of_loss(None, seconds)})

    def own(self, arm: Arm, draw: Draw, rung: int | None) -> Seconds:
        """The seconds of a fit without its shared steps. A `rung` of None is the refit."""
        likely, high = self._costs.seconds(arm, draw, self._rows(rung), scored=rung is not None)
        if arm.stops and likely and arm not in self._has_fold:
            # The time limit will cut its rounds, but not the binning before them.
            fold = self._costs.seconds(arm, draw, self._rows(self._ladder.order[0])).likely
            cut = min(1, max(self.time_for_rounds() / fold, _LEAST_CUT))
            return Seconds(cut * likely, cut * (likely if cut < 1 else high))
        return Seconds(likely, high)

    def fit(self, arm: Arm, draw: Draw, rung: int | None) -> Seconds:
        shared = self._costs.preparing(arm, rung, self._rows(rung))
        return Seconds(*(seconds + shared for seconds in self.own(arm, draw, rung)))

    def refit(self, arm: Arm, draw: Draw) -> Seconds:
        return self.fit(arm, draw, None) if self._refits else Seconds(0.0, 0.0)

    def folds(self, arm: Arm, draw: Draw, folds: Sequence[int]) -> float:
        """The likely seconds for these folds, spread over the workers."""
        if not (folds and self.budget.is_limited):
            return 0.0
        shared = (self._costs.preparing(arm, fold, self._rows(fold)) for fold in folds)
        mean = sum(shared) / len(folds) if arm.shared_steps else 0.0
        return math.ceil(len(folds) / self.workers) * (self.own(arm, draw, folds[0]).likely + mean)

    def time_for_rounds(self) -> float:
        """The most seconds for a booster's first fold, so that the rest of it fits too."""
        return min(_LONGEST_FIT, _BOOSTER / self._fits_in_a_candidate()) * self.budget.timeout

    def limits(self, candidate: Candidate, rung: int) -> Limits | None:
        """What ends the candidate's fit on this rung, if it is to stop early."""
        if not candidate.seeks_rounds:
            return None
        seconds = min(self.time_for_rounds(), self.budget.left() / self._fits_in_a_candidate())
        if rung < 0:
            return Limits(_SAMPLE_SHARE * seconds)
        arm = candidate.arm
        if arm.is_auto and arm not in self._has_fold:  # Only samples show what a whole fit needs.
            self._hastes[arm] = self._uncut_seconds(candidate, rung) / self.time_for_rounds()
        return Limits(seconds, haste=self._hastes.get(arm, 1))

    def _uncut_seconds(self, candidate: Candidate, fold: int) -> float:
        """What a booster's fold needs without a limit. A sample that was cut gives a least time."""
        rows, records = self._rows(fold), candidate.records.items()
        cut = [one.fit_time * rows / self._rows(rung) for rung, one in records if one.was_cut_short]
        return max([self._costs.seconds(candidate.arm, candidate.draw, rows).likely, *cut[-1:]])

    def _fits_in_a_candidate(self) -> float:
        """A candidate's time in units of its first fold, with the refit."""
        refit = self._refits * self._rows(None) / self._rows(self._ladder.order[0])
        return 1 + math.ceil((self._ladder.depth - 1) / self.workers) + refit

    def _rows(self, rung: int | None) -> int:
        return self._ladder.task.count() if rung is None else self._ladder.size(rung)[0]

    def needs(self, candidate: Candidate, folds: Sequence[int]) -> float:
        """The likely seconds for these folds of a candidate, and for its refit."""
        arm, draw = candidate.arm, candidate.draw
        return self.folds(arm, draw, folds) + self.refit(arm, draw).likely

    def can_run(
        self, arm: Arm, draw: Draw, folds: Sequence[int], is_promised: bool = False
    ) -> bool:
        """Whether there is time for these folds and a refit.

        With `is_promised`, the candidate may use the promised time. Until a candidate is complete,
        no time is kept from one that can get there.
        """
        kept = max(self.budget.reserved, 0 if is_promised else self.promised) * self.has_incumbent
        then = max(self.refit(arm, draw).likely, kept)
        return self.folds(arm, draw, folds) + then < self.budget.left()

    def can_refit(self, candidate: Candidate) -> bool:
        """Whether the candidate's refit is quick enough for it to take the lead.

        A refit that is no slower than the incumbent's always is.
        """
        seconds = self.refit(candidate.arm, candidate.draw).high
        return seconds <= self.budget.reserved or self.budget.keeps_promise(seconds)

    def may_try(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate's first rung fits, with a refit after it."""
        first = self.fit(arm, draw, self._ladder.rungs(arm)[0]).likely
        return self.budget.allows(first, max(self.promised, self.refit(arm, draw).likely))

    def affords(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate is expected to finish, and its first rung to leave time."""
        first, *rest = self._ladder.rungs(arm)
        likely, high = self.fit(arm, draw, first)
        later = self.folds(arm, draw, rest if self.has_incumbent else [])
        then = max(later + self.refit(arm, draw).likely, self.promised)
        return self.budget.allows(likely, then) and self.budget.allows(high)

    def affords_arm(self, arm: Arm) -> bool:
        """Whether the arm's fastest setting so far could finish once more."""
        fastest = self._costs.fastest(arm) if self.budget.is_limited else None
        return self.budget.allows() if fastest is None else self.affords(arm, fastest)

    def is_worth_its_time(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate is cheap enough for this stage of the search."""
        if (fastest := self._costs.fastest(arm)) is None:
            return True
        first, *rest = self._ladder.rungs(arm)
        seconds, least = (self.own(arm, each, first).likely for each in (draw, fastest))
        rounds = 1 + math.ceil(len(rest) / self.workers)
        return seconds <= max(self.budget.stake() / rounds, _NEAR_FASTEST * least)

    def least_seconds(self, arm: Arm, draw: Draw) -> float:
        """The seconds that a fold seldom undercuts. They are fewer for an unfamiliar setting."""
        likely, high = self.own(arm, draw, self._ladder.order[0])
        return likely and likely**2 / high
