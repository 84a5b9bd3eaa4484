"""How a fit's seconds grow with its rows."""

import math
from collections.abc import Mapping

import numpy as np

from maxbandit_sklearn._fitting.ladder import ALIKE, STEP

_STEEPEST = 2  # The power of the rows that kernel methods reach.


class Curve:
    """Goes through the measured `seconds`, which are by training rows, and on beyond them.

    Attributes:
        power: The power of the rows with which the time last grew, but at least 1. It is the
            steepest if only one size was timed.
    """

    def __init__(self, seconds: Mapping[int, float]) -> None:
        # No size counts as slower than a larger one, since a first fit may import or compile.
        # Folds of nearly the same size count as one, since they differ only by noise.
        points: list[tuple[int, float]] = []
        least = math.inf
        for rows in sorted(seconds, reverse=True):
            least = min(least, max(1e-6, seconds[rows]))
            if points and ALIKE * rows >= points[-1][0]:
                points[-1] = points[-1][0], least
            else:
                points.append((rows, least))
        points.append((0, 0.0))
        self._rows, self._seconds = zip(*reversed(points), strict=True)
        (last, now), (before, then) = points[:2]
        # Overhead can hide the growth, so a part of the last timing is always taken to grow.
        self._slope = max(now - then, now / STEP**2) / (last - before)
        self.power = float(_STEEPEST)
        if before:
            self.power = min(max(1, math.log(now / then, last / before)), _STEEPEST)

    def at(self, rows: int) -> float:
        last, now = self._rows[-1], self._seconds[-1]
        if rows <= last:
            return float(np.interp(rows, self._rows, self._seconds))
        if len(self._rows) > 2 and self.power > 1:
            # A power above 1 is often still rising, as a quadratic part takes over.
            rise = min(self.power - 1, _STEEPEST - self.power)
            return float(now * (rows / last) ** self.power * min(rows / last, STEP) ** rise)
        return float(now + self._slope * (rows - last))
