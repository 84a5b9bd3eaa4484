"""Which candidates may win, and so may have to be refitted."""

import math
from collections.abc import Iterable

from maxbandit_sklearn._fitting.candidate import Candidate


class Standings:
    """With `any_may_win`, as under a function for `refit`, each arm's slowest candidate counts.

    Attributes:
        best: By its mean score. Only its model is kept.
    """

    def __init__(self, any_may_win: bool) -> None:
        self._any_may_win = any_may_win
        self._slowest: dict[str, Candidate] = {}
        self.best: Candidate | None = None

    @property
    def winners(self) -> list[Candidate]:
        return [*self._slowest.values()] or ([self.best] if self.best else [])

    def would_win(self, candidate: Candidate) -> bool:
        is_scored = not math.isnan(candidate.mean_score)
        return self._is_best(candidate) or (self._any_may_win and is_scored)

    def add(self, candidate: Candidate) -> None:
        if self._any_may_win and self.would_win(candidate):
            rival = self._slowest.get(candidate.arm.name, candidate)
            self._slowest[candidate.arm.name] = max(rival, candidate, key=lambda c: c.seconds)
        beaten: Candidate | None = candidate
        if self._is_best(candidate):
            beaten, self.best = self.best, candidate
        if beaten:
            beaten.model = None

    def recount(self, candidates: Iterable[Candidate]) -> None:
        """After their scores have changed."""
        self.best = None
        for candidate in candidates:
            self.add(candidate)

    def _is_best(self, candidate: Candidate) -> bool:
        score, best = candidate.mean_score, self.best
        if best is None:
            return not math.isnan(score)
        return (score, -candidate.number) > (best.mean_score, -best.number)
