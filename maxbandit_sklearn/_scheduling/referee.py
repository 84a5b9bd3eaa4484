"""Says how far up the ladder a candidate goes, and lowers its top when good ones are costly."""

import math
from collections.abc import Callable, Sequence

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.racing import Leaders
from maxbandit_sklearn._scheduling.standings import Standings
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.deadline import Deadline


class Referee:
    """`known` is the growing list of finished candidates."""

    def __init__(
        self,
        ladder: Ladder,
        known: Sequence[Candidate],
        standings: Standings,
        deadline: Deadline,
        store_ladder: Callable[[], None],
    ) -> None:
        self._ladder, self._known, self._store_ladder = ladder, known, store_ladder
        self._standings, self._deadline = standings, deadline
        self._leaders, self._seen = Leaders(), 0
        self._best_samples: dict[Arm, float] = {}

    def leaders(self) -> Leaders:
        ladder = self._ladder
        for candidate in self._known[self._seen :] if ladder.races else ():
            scores, arm = candidate.scores, candidate.arm
            if not (candidate.has_lost or candidate.has_failed):
                self._leaders = self._leaders.with_([scores[rung] for rung in ladder.counted])
            if self._on_sample(candidate) > self._best_samples.get(arm, -math.inf):
                self._best_samples[arm] = self._on_sample(candidate)
        self._seen = len(self._known)
        return self._leaders

    def judge(self, each: CrossValidation) -> None:
        """Where its folds cost too much, one that is ahead ends the ladder, and any other loses."""
        candidate, deadline = each.candidate, self._deadline
        if not self._ladder.adapts or each.is_done or not candidate.records:
            return
        if candidate.has_failed:
            each.reach = self._ladder.depth
            return
        each.leaders, each.reach = self.leaders(), deadline.affordable_depth(candidate)
        each.race() if candidate.folds else self._race_on_sample(each)
        if not candidate.has_lost and len(candidate.folds) >= each.reach:
            if not self._standings.best or (each.is_ahead and deadline.can_finish(candidate, 0)):
                self._lower(len(candidate.folds))
            else:
                candidate.has_lost = True

    def _race_on_sample(self, each: CrossValidation) -> None:
        """Arms gain unequally from more rows, so the best of each goes on as well."""
        candidate, best = each.candidate, self._standings.best
        if best:
            lead = self._on_sample(candidate) - self._on_sample(best)
            is_record = self._on_sample(candidate) > self._best_samples.get(
                candidate.arm, -math.inf
            )
            candidate.estimate, each.is_ahead = best.mean_score + lead, lead > 0
            candidate.has_lost = not (each.is_ahead or is_record)

    def _on_sample(self, candidate: Candidate) -> float:
        return candidate.scores.get(-self._ladder.sample, math.nan)

    def _lower(self, depth: int) -> None:
        ladder, best = self._ladder, self._standings.best
        before = best.mean_score if best else math.nan
        ladder.depth = depth
        if best and math.isfinite(moved := before - best.mean_score):
            ladder.shift += moved
        self._standings.recount(self._known)
        self._leaders, self._seen = Leaders(), 0
        self._store_ladder()
