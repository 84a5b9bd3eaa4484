"""The one model of how many seconds a fit takes: on a sample, on a fold or on all rows."""

import math
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import ALIKE
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._timing.setting_times import SettingTimes

_NOISE = 1.15  # The factor by which a fit that was timed may be slower the next time.
_DOUBT = 0.25  # How far the power of the rows may rise beyond the last that was measured.
_STEEPEST = 2  # The power of the rows that kernel methods reach.


class Seconds(NamedTuple):
    likely: float
    high: float  # The seconds that are seldom exceeded.


class Costs:
    """Forecasts a fit's seconds from its arm's earlier fits. An untimed arm costs nothing."""

    def __init__(self) -> None:
        self._arms: dict[Arm, _ArmCosts] = {}
        # By the key of the shared steps: the times of their fits by rung, and the curve of those.
        self._prepared: dict[str, dict[int, tuple[int, Record]]] = {}
        self._preparing: dict[str, _Curve] = {}

    def learn(self, candidate: Candidate, records: dict[int, Record]) -> None:
        """Take the times of its `records`, by rung, in place of its earlier ones."""
        # A fit that raised says nothing of its time. One that was stopped gives a lower bound.
        timed = [
            (candidate.ladder.size(rung)[0], record)
            for rung, record in records.items()
            if not record.error or (record.lost and record.seconds)
        ]
        for rung in (rung for rung, record in records.items() if record.preparing):
            self._learn_of_shared_steps(candidate, rung, records[rung].preparing)
        if timed:
            if candidate.arm not in self._arms:
                self._arms[candidate.arm] = _ArmCosts(candidate.arm)
            self._arms[candidate.arm].learn(candidate.draw, _Curve(timed))

    def _learn_of_shared_steps(self, candidate: Candidate, rung: int, seconds: float) -> None:
        prepared = self._prepared.setdefault(key := candidate.arm.shared_key, {})
        if rung not in prepared:
            prepared[rung] = candidate.ladder.size(rung)[0], Record(seconds, seconds=seconds)
            self._preparing[key] = _Curve(prepared.values())

    def preparing(self, arm: Arm, rung: int | None, rows: int) -> float:
        """The seconds for the arm's shared steps on this rung. Once they are fitted, it is 0."""
        curve = self._preparing.get(arm.shared_key) if arm.shared_steps else None
        return curve.at(rows, True) if curve and rung not in self._prepared[arm.shared_key] else 0.0

    def fastest(self, arm: Arm) -> Draw | None:
        """The arm's quickest setting among those that were timed."""
        return self._arms[arm].fastest() if arm in self._arms else None

    def seconds(self, arm: Arm, draw: Draw, rows: int, scored: bool = True) -> Seconds:
        """The time of a fit on so many rows, less its shared steps. It may be `scored` too."""
        if arm not in self._arms:
            return Seconds(0.0, 0.0)
        return self._arms[arm].seconds(draw, rows, scored)


class _Curve:
    """The seconds of one setting by its training rows, as measured at one size or more."""

    def __init__(self, timed: Iterable[tuple[int, Record]]) -> None:
        sizes: dict[int, list[Record]] = {}
        for rows, record in sorted(timed, key=lambda pair: -pair[0]):
            smallest = next(reversed(sizes), math.inf)
            sizes.setdefault(rows if ALIKE * rows < smallest else int(smallest), []).append(record)
        self.rows, self.sizes = max(sizes), len(sizes)
        self._logs = np.log([*reversed(sizes)])
        self._seconds = {
            scored: _rising(
                [
                    [(r.seconds if scored else r.fit_time) - r.preparing for r in each]
                    for each in sizes.values()
                ]
            )
            for scored in (False, True)
        }

    def at(self, rows: int, scored: bool) -> float:
        """The likely seconds. Beyond the measured rows, the curve goes on as it ended."""
        seconds, times = self._seconds[scored], rows / self.rows
        if self.sizes == 1:
            return math.exp(seconds[0]) * times
        if times <= 1:
            return math.exp(np.interp(math.log(rows), self._logs, seconds))
        width, rise = self._logs[-1] - self._logs[-2], seconds[-1] - seconds[-2]
        # Less than linear growth is put down to a fixed overhead, beside work that is linear.
        work = min(1, math.expm1(-rise) / math.expm1(-width))
        # Steeper growth is trusted only as far ahead as it was seen: trees grow so on few rows.
        steeper = min(times, math.exp(width)) ** (min(max(1, rise / width), _STEEPEST) - 1)
        return float(math.exp(seconds[-1]) * (1 + work * (times * steeper - 1)))


class _ArmCosts:
    """One arm's fit times: a level for each setting, times the shape of its best-known curve."""

    def __init__(self, arm: Arm) -> None:
        self._names, self._settings = list(arm.dimensions), SettingTimes(arm)
        self._curves: dict[tuple[Any, ...], _Curve] = {}
        self._levels: dict[tuple[Any, ...], float] = {}
        self._shape: _Curve | None = None
        self._most_rows = 0

    def learn(self, draw: Draw, curve: _Curve) -> None:
        key, old = self._key(draw), self._shape
        is_shape = old is None or old is self._curves.get(key)
        self._curves[key], self._most_rows = curve, max(self._most_rows, curve.rows)
        if is_shape or (old and curve.sizes > 1 and (old.sizes == 1 or curve.rows > old.rows)):
            self._shape = curve
        assert self._shape
        for each in [key] if self._shape is old else self._curves:
            own = self._curves[each]
            self._levels[each] = own.at(own.rows, True) / self._shape.at(own.rows, True)
        self._settings.learn(self._levels)

    def fastest(self) -> Draw:
        return dict(zip(self._names, min(self._levels, key=self._levels.__getitem__), strict=True))

    def seconds(self, draw: Draw, rows: int, scored: bool) -> Seconds:
        key, shape = self._key(draw), self._shape
        assert shape
        if own := self._curves.get(key):
            level = own.at(own.rows, scored) / shape.at(own.rows, scored)
            high = _NOISE * level
        else:
            level, high = self._settings.predict(key)
        doubt = _DOUBT if shape.sizes > 1 else _STEEPEST - 1
        seconds = shape.at(rows, scored)
        return Seconds(level * seconds, high * seconds * max(1, rows / self._most_rows) ** doubt)

    def _key(self, draw: Draw) -> tuple[Any, ...]:
        return tuple(draw[name] for name in self._names)


def _rising(falling_sizes: Sequence[Sequence[float]]) -> Any:
    """The log of each size's typical seconds, smallest size first.

    No size counts as slower than a larger one, since a first fit may have imported or compiled.
    """
    typical = [max(1e-6, median_low(seconds)) for seconds in falling_sizes]
    return np.log(np.minimum.accumulate(typical))[::-1]
