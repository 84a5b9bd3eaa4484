"""Which parameters an arm has tried, and which of them another seed could still change."""

from collections import Counter

from sklearn.utils import get_tags

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._spaces.arm import Arm, Draw, Key

# This many equal results show that a candidate ignores its seed. One fewer does, after the first
# such candidate.
_EQUAL_RESULTS = 3
# The same for clusterers, since few clusters can come out the same by chance, numbering and all.
_EQUAL_CLUSTERINGS = 8
# This many such candidates show that the whole arm ignores seeds, if they are spread over its
# space.
_STEADY_CANDIDATES = 4
_VALUES_OF_A_RANGE = 3


class Tried:
    """The parameters that one arm has tried, and which of them are spent.

    Parameters are spent once they have no seed to change, or new seeds give equal results. The
    tuner cannot tell: it does not see seeds, nor that two quantiles give one whole number.
    """

    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self._tried: set[Key] = set()
        self._spent: set[Key] = set()
        self._steady: set[Key] = set()
        # By parameters: the longest result, or None once two have differed.
        self._results: dict[Key, str | None] = {}
        self._counts = Counter[Key]()
        self._needed = _EQUAL_CLUSTERINGS if arm.reseeds and _clusters(arm) else _EQUAL_RESULTS
        self._has_varied = False
        self._ignores_seeds = False

    @property
    def is_exhausted(self) -> bool:
        return len(self._tried if self._ignores_seeds else self._spent) >= self.arm.size

    @property
    def is_empty(self) -> bool:
        return not self._tried

    def is_new(self, draw: Draw) -> bool:
        return self.arm.key(draw) not in self._tried

    def is_spent(self, draw: Draw) -> bool:
        return self.arm.key(draw) in (self._tried if self._ignores_seeds else self._spent)

    def is_wanted(self, draw: Draw) -> bool:
        """Whether the draw is worth a candidate. New parameters come before new seeds."""
        if len(self._tried) < self.arm.size:
            return self.is_new(draw)
        return not self.is_spent(draw)

    def start(self, candidate: Candidate) -> None:
        self._tried.add(key := self.arm.key(candidate.draw))
        if not candidate.has_seeds:
            self._spent.add(key)

    def finish(self, candidate: Candidate) -> None:
        records = list(candidate.records.values())
        if output := records[0].output:
            scores = (str(sorted((record.test or {}).items())) for record in records)
            self._compare(self.arm.key(candidate.draw), output + "".join(scores))

    def _compare(self, key: Key, result: str) -> None:
        """Compare a result with earlier ones of the same parameters, to see if seeds matter.

        A race may cut a result short, so it equals any that it is the start of.
        """
        known = self._results.get(key, "")
        is_same = known is not None and (known.startswith(result) or result.startswith(known))
        self._results[key] = max(known or "", result) if is_same else None
        self._counts[key] += 1
        needed = self._needed - 1 if self._steady and not self._has_varied else self._needed
        if not is_same:
            self._has_varied = True
            self._steady.discard(key)
            self._spent.discard(key)
        elif self._counts[key] >= needed:
            self._steady.add(key)
            self._spent.add(key)
        self._ignores_seeds = not self._has_varied and self._is_steady_throughout()

    def _is_steady_throughout(self) -> bool:
        """Whether the candidates that ignored their seeds are spread over the whole space.

        One value may switch the seed on, as a solver or a subsample does.
        """
        if len(self._steady) < _STEADY_CANDIDATES:
            return False
        columns = zip(*self._steady, strict=True)
        for dimension, values in zip(self.arm.dimensions.values(), columns, strict=True):
            needed = len(dimension.grid) if dimension.grid else _VALUES_OF_A_RANGE
            if not dimension.is_choice:
                needed = min(needed, _VALUES_OF_A_RANGE)
            if len(set(values)) < needed:
                return False
        return True


def _clusters(arm: Arm) -> bool:
    return get_tags(arm.estimator).estimator_type not in ("classifier", "regressor", None)
