"""Keeps a timed race's ladder in its study, so that a resumed search scores on the same rows."""

import math
from dataclasses import dataclass

import optuna

from maxbandit_sklearn._fitting.ladder import Ladder

_KEY = "maxbandit_ladder"
_MORE_TIME = 2  # With more than this many times the stored timeout, the rungs are fixed anew.


@dataclass(frozen=True)
class StoredLadder:
    study: optuna.Study
    ladder: Ladder
    timeout: float

    @property
    def depth(self) -> int:
        """The number of folds that the stored scores rest on."""
        stored = self.study.user_attrs.get(_KEY)
        if not stored:
            return len(self.ladder.order)
        return 1 if stored.get("rows") else max(1, int(stored["depth"]))

    def restore(self, goes_on: bool) -> bool:
        """Set the stored rungs and return True, unless the search `goes_on` with far more time."""
        if not (stored := self.study.user_attrs.get(_KEY)):
            return False
        ladder = self.ladder
        has_more_time = self.timeout > _MORE_TIME * (stored["timeout"] or math.inf)
        if goes_on and (has_more_time or not ladder.adapts):
            return False
        ladder.order, ladder.depth = stored["order"], self.depth
        ladder.sample = stored.get("rows")
        return True

    def store(self) -> None:
        ladder = self.ladder
        if ladder.adapts or _KEY in self.study.user_attrs:
            timeout = self.timeout if self.timeout < math.inf else None
            rungs = {"order": ladder.order, "depth": ladder.depth, "rows": ladder.sample}
            self.study.set_user_attr(_KEY, rungs | {"timeout": timeout})
