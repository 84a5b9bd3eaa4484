"""How a fit's seconds grow with its rows."""

import math
from collections.abc import Mapping

import numpy as np

from maxbandit_sklearn._fitting.ladder import ALIKE, STEP

_STEEPEST = 2  # The power of the rows that kernel methods reach.


class Curve:
    """Goes through the measured `seconds`, which are by training rows, and on as it ended.

    Attributes:
        power: The power of the rows with which the time last grew, but at least 1. It is the
            steepest if only one size was timed.
    """

    def __init__(self, seconds: Mapping[int, float]) -> None:
        self._rows = [0, *sorted(seconds)]
        # No size counts as slower than a larger one, since a first fit may import or compile.
        falling = np.minimum.accumulate([seconds[rows] for rows in reversed(self._rows[1:])])
        self._seconds = [0.0, *reversed(falling.clip(1e-6).tolist())]
        last, now = self._rows[-1], self._seconds[-1]
        points = zip(self._rows, self._seconds, strict=True)
        before, then = max(point for point in points if ALIKE * point[0] < last)
        # Overhead can hide the growth, so a part of the last timing is always taken to grow.
        self._slope = max(now - then, now / STEP**2) / (last - before)
        self._is_steep, self.power = False, float(_STEEPEST)
        if before:
            self.power = min(max(1, math.log(now / then, last / before)), _STEEPEST)
            self._is_steep = self.power > 1

    def at(self, rows: int) -> float:
        last, now = self._rows[-1], self._seconds[-1]
        if rows <= last:
            return float(np.interp(rows, self._rows, self._seconds))
        if self._is_steep:
            return float(now * (rows / last) ** self.power)
        return now + self._slope * (rows - last)
