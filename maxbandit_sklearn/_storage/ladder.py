"""Keeps a timed race's ladder in its study, so that a resumed search scores on the same rows."""

import math
from dataclasses import dataclass

import optuna

from maxbandit_sklearn._fitting.ladder import Ladder

_KEY = "maxbandit_ladder"
_FIELDS = ("order", "depth", "sample", "shift")
_MORE_TIME = 2  # Times the stored timeout, beyond which the ladder is measured anew.


@dataclass(frozen=True)
class StoredLadder:
    study: optuna.Study
    ladder: Ladder
    timeout: float

    def restore(self, goes_on: bool) -> bool:
        """Whether the stored one is kept, as it always is unless the search `goes_on`."""
        if not (stored := self.study.user_attrs.get(_KEY)):
            return False
        has_more_time = self.timeout > _MORE_TIME * (stored["timeout"] or math.inf)
        if goes_on and (has_more_time or not self.ladder.adapts):
            return False
        for name in _FIELDS:
            setattr(self.ladder, name, stored[name])
        return True

    def store(self) -> None:
        if self.ladder.adapts or _KEY in self.study.user_attrs:
            state = {name: getattr(self.ladder, name) for name in _FIELDS}
            timeout = self.timeout if self.timeout < math.inf else None
            self.study.set_user_attr(_KEY, state | {"timeout": timeout})
