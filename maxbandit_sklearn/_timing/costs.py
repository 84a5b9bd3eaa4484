"""The seconds that a candidate's fits will take, from those that it has had."""

from collections import defaultdict
from collections.abc import Iterable

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import ALIKE, Ladder
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.curve import Curve


class Costs:
    """Scales a candidate's own time to other rows, by the curve of its arm's first candidate.

    Attributes:
        first: By arm, the first candidate that was timed.
        prepared: The shared steps that have been fitted, as pairs of their key and the rung.
    """

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self.first: dict[Arm, Candidate] = {}
        self.prepared: set[tuple[str, int | None]] = set()
        self._curves: dict[Arm, Curve] = {}
        self._preparing = defaultdict[str, dict[int, float]](dict)  # Seconds by key and rows.

    def learn(self, candidate: Candidate) -> None:
        fits = self._fits(candidate)
        for rows, record in fits:
            if record.preparing:
                self._preparing[candidate.arm.shared_key][rows] = record.preparing
        if self.first.setdefault(candidate.arm, candidate) is candidate:
            self._curves[candidate.arm] = Curve({rows: one.own_seconds for rows, one in fits})

    def own(self, candidate: Candidate, rung: int | None) -> float:
        """The seconds of a timed candidate's fit, less its shared steps. None is the refit."""
        curve, fits = self._curves[candidate.arm], self._fits(candidate)
        most = max(rows for rows, _ in fits)
        largest = [(rows, record) for rows, record in fits if ALIKE * rows >= most]
        rows, record = min(largest, key=lambda fit: fit[1].own_seconds)
        if rung is not None:
            return record.own_seconds * curve.at(self._rows(rung)) / curve.at(rows)
        fold = self._rows(self._ladder.order[0])
        fitting = (record.fit_time - record.preparing) * curve.at(fold) / curve.at(rows)
        return float(fitting * (self._rows(None) / fold) ** curve.power)

    def shared(self, arms: Iterable[Arm], rung: int | None) -> float:
        """The seconds for those of the arms' shared steps that are not yet fitted on this rung."""
        keys = {arm.shared_key for arm in arms if arm.shared_steps} & self._preparing.keys()
        unfitted = (key for key in keys if (key, rung) not in self.prepared)
        return sum(Curve(self._preparing[key]).at(self._rows(rung)) for key in unfitted)

    def _fits(self, candidate: Candidate) -> list[tuple[int, Record]]:
        """Its fits with their rows. Those that raised count only if all did."""
        records = (candidate.timings | candidate.records).items()
        fits = [(self._rows(rung), record) for rung, record in records]
        return [(rows, one) for rows, one in fits if one.lost or not one.error] or fits

    def _rows(self, rung: int | None) -> int:
        return self._ladder.task.count() if rung is None else self._ladder.size(rung)[0]
