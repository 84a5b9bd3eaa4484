"""Puts the costs and the budget together: what a candidate needs, and whether it may start."""

import math
from collections.abc import Sequence

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._timing.budget import Budget
from maxbandit_sklearn._timing.costs import Costs, Seconds

_SLOW_FAILURE = 0.01  # A fit that fails after this share of the timeout counts as timed.
_NEAR_FASTEST = 1.5  # Times its arm's fastest fit, up to which a setting is always worth its time.


class Planner:
    """Under an unlimited budget it times nothing, so that every forecast is zero.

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

    def learn(self, candidate: Candidate) -> None:
        if self.budget.is_limited:
            self._costs.learn(candidate, candidate.records)
            for rung, record in candidate.records.items():
                if record.error and record.seconds > _SLOW_FAILURE * self.budget.timeout:
                    self.learn_of_stopped(candidate, rung, record.seconds)

    def learn_of_stopped(self, candidate: Candidate, rung: int, seconds: float) -> None:
        """Learn that a fit had not succeeded after `seconds`, unless that was to be expected."""
        if seconds > self.fit(candidate.arm, candidate.draw, rung).likely:
            self._costs.learn(candidate, candidate.records | {rung: Record.of_loss(None, seconds)})

    def has_timed(self, arm: Arm) -> bool:
        return self._costs.knows(arm)

    def fit(self, arm: Arm, draw: Draw, rung: int) -> Seconds:
        return self._costs.seconds(arm, draw, self._ladder.size(rung)[0])

    def refit(self, arm: Arm, draw: Draw) -> Seconds:
        if not self._refits:
            return Seconds(0.0, 0.0)
        return self._costs.seconds(arm, draw, self._ladder.task.count(), scored=False)

    def folds(self, arm: Arm, draw: Draw, folds: Sequence[int]) -> float:
        """The likely seconds for these folds, spread over the workers."""
        rounds = math.ceil(len(folds) / self.workers)
        return rounds and rounds * self.fit(arm, draw, folds[0]).likely

    def needs(self, candidate: Candidate, folds: Sequence[int]) -> float:
        """The likely seconds for these folds of a candidate, and for its refit."""
        arm, draw = candidate.arm, candidate.draw
        return self.folds(arm, draw, folds) + self.refit(arm, draw).likely

    def can_run(
        self, arm: Arm, draw: Draw, folds: Sequence[int], is_promised: bool = False
    ) -> bool:
        """Whether these folds and a refit fit. If it `is_promised`, that time is its own.

        Until a candidate is complete, no time is kept from one that can get there.
        """
        kept = max(self.budget.reserved, 0 if is_promised else self.promised) * self.has_incumbent
        then = max(self.refit(arm, draw).likely, kept)
        return self.folds(arm, draw, folds) + then < self.budget.left()

    def can_refit(self, candidate: Candidate) -> bool:
        """Whether it may take the lead. One that is no slower than the incumbent always may."""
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
        seconds, least = (self.fit(arm, each, first).likely for each in (draw, fastest))
        rounds = 1 + math.ceil(len(rest) / self.workers)
        return seconds <= max(self.budget.stake() / rounds, _NEAR_FASTEST * least)

    def least_seconds(self, arm: Arm, draw: Draw) -> float:
        """The seconds that a fold seldom undercuts. They are fewer for an unfamiliar setting."""
        likely, high = self.fit(arm, draw, self._ladder.order[0])
        return likely and likely**2 / high
