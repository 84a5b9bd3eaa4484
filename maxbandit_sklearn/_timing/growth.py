"""How the seconds of an arm's fits grow with their rows."""

import math
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import ALIKE

_BELOW, _ABOVE = 0.4, 0.25  # How far the power of the rows may stray from the last that was seen.
_LEAST_HIGH, _MOST_POWER = 1.1, 3
_MARGIN = 1.15  # For noise, and because no two settings grow quite alike.


class Bounds(NamedTuple):
    least: float
    likely: float
    most: float


class Growth:
    """It has the logs of the rows and seconds of the latest candidate with fits of several sizes.

    Until there is one, more rows cost anything between no more time and their square.
    """

    def __init__(self) -> None:
        self._curve = np.empty((0, 2))

    def learn(self, candidate: Candidate) -> None:
        if len(timed := fit_seconds(candidate)) < 2:
            return
        own = np.log(sorted(timed.items()))
        own[:, 1] = np.minimum.accumulate(own[::-1, 1])[::-1]  # A first fit may have imported much.
        rows, seconds = own[-1]
        further = self._curve[self._curve[:, 0] > rows + math.log(ALIKE)]
        if len(further):
            further[:, 1] += seconds - self._at(rows)
        self._curve = np.concatenate([own, further])

    def bounds(self, timed_rows: int, seconds: float, rows: int) -> Bounds:
        """The seconds on `rows`, of a fit that took so many on `timed_rows`."""
        if rows <= timed_rows or not len(self._curve):
            return Bounds(seconds, seconds, seconds * max(1, rows / timed_rows) ** 2)
        start, end = math.log(timed_rows), math.log(rows)
        beyond = math.exp(max(0, end - max(start, self._curve[-1, 0])))
        least, likely, most = math.exp(self._at(end) - self._at(start)) * self._factors(beyond)
        # The curve's fits may be mostly overhead, which does not grow. A costlier fit's work does.
        extra = max(0.0, seconds - math.exp(self._at(start))) * max(0, rows / timed_rows - most)
        return Bounds(seconds * least, seconds * likely, seconds * most + extra)

    def _factors(self, times: float) -> Any:
        """For so many times the last rows. Less than linear growth is likely due to overhead."""
        width, rise = self._curve[-1] - self._curve[-2]
        power = min(rise / width, _MOST_POWER)
        work = min(1, math.expm1(-rise) / math.expm1(-width))  # The share that is no overhead.
        least, likely = (work * (times ** max(1, each) - 1) for each in (power - _BELOW, power))
        most = times ** max(_LEAST_HIGH, power + _ABOVE)
        return np.array([min(1 + least / 2, times**power), 1 + likely, _MARGIN * most])

    def _at(self, log_rows: float) -> float:
        return float(np.interp(log_rows, self._curve[:, 0], self._curve[:, 1]))


def fit_seconds(candidate: Candidate) -> dict[int, float]:
    """By the rows: of its samples, of its largest folds, and of fits that were only timed."""
    fitted = {rung: each.fit_time for rung, each in candidate.records.items() if not each.error}
    rows = {rung: candidate.ladder.size(rung)[0] for rung in fitted}
    found = {rows[rung]: seconds for rung, seconds in fitted.items() if rung < 0}
    if folds := [rung for rung in fitted if rung >= 0]:
        most = max(rows[fold] for fold in folds)
        found[most] = median_low(fitted[fold] for fold in folds if ALIKE * rows[fold] > most)
    return {count: max(1e-6, seconds) for count, seconds in (found | candidate.timed).items()}
