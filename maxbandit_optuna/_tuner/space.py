"""Parameters' ranges, and the unit cube that the search works in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_MOST_STEPS = 1000  # A range with more steps is as good as continuous.
# The share of a continuous range that is left out at each end. 1 - _MARGIN is not 1 even in single
# precision.
_MARGIN = 1e-6


class Dimension(NamedTuple):
    """One parameter's range. A choice's values are the indices from 0 to `high`."""

    low: float
    high: float
    step: float = 0.0  # 0 if it is continuous.
    is_log: bool = False
    is_choice: bool = False

    @property
    def has_choice(self) -> bool:
        return self.low < self.high

    @property
    def is_finite(self) -> bool:
        return self.high - self.low <= _MOST_STEPS * self.step

    def after(self, earlier: "Dimension") -> "Dimension":
        """The range to expect next. An integer's is the widest, so that no value is overlooked."""
        if self == earlier or self.is_choice or self.step != 1 or self[2:] != earlier[2:]:
            return self
        return self._replace(low=min(self.low, earlier.low), high=max(self.high, earlier.high))


class Space:
    """Maps rows of values to the unit cube and back. NaN is a parameter that a row lacks."""

    def __init__(self, dimensions: Sequence[Dimension]) -> None:
        self.low, self.high, self.step, is_log, is_choice = np.array(dimensions, float).T
        self.is_log, self.is_choice = is_log > 0, is_choice > 0
        self.is_discrete = (self.step > 0) | (self.low == self.high)
        self.is_count = (self.step >= 1) & (self.low > 0) & ~self.is_choice
        self._has_log, self._has_steps = self.is_log.any(), self.is_discrete.any()
        self._stride = np.where(self.step > 0, self.step, 1.0)
        self.sizes = np.where(
            self.is_discrete, np.rint((self.high - self.low) / self._stride) + 1, np.inf
        )
        # Half a step at each end gives the end values a whole share of the cube.
        self._start = self._warped(self.low - self.step / 2)
        width = self._warped(self.high + self.step / 2) - self._start
        self._width = np.where(width > 0, width, 1.0)
        # Objectives take logs of values and divide by their differences, so margins differ too.
        margins = _MARGIN * (2 - 1 / np.arange(1, len(width) + 1)) * width
        least = np.maximum(self._unwarped(self._start + margins), np.nextafter(self.low, self.high))
        most = self._unwarped(self._start + width - margins)
        most = np.minimum(most, np.nextafter(self.high, self.low))
        self._least = np.where(self.is_discrete, self.low, np.minimum(least, self.high))
        self._most = np.where(self.is_discrete, self.high, np.maximum(most, self.low))

    def to_unit(self, values: Array) -> Array:
        """The values as points of the unit cube. One from another range may fall outside it."""
        return np.asarray((self._warped(values) - self._start) / self._width)

    def from_unit(self, units: Array) -> Array:
        """The nearest values that the ranges allow. Continuous ones stay off the ends."""
        values = self._unwarped(self._start + np.minimum(np.maximum(units, 0), 1) * self._width)
        if self._has_steps:
            steps = np.rint((values - self.low) / self._stride)
            values = np.where(self.is_discrete, self.low + steps * self.step, values)
        return np.asarray(np.minimum(np.maximum(values, self._least), self._most))

    def _warped(self, values: Array) -> Array:
        return np.log(values, out=values.copy(), where=self.is_log) if self._has_log else values

    def _unwarped(self, warped: Array) -> Array:
        return np.exp(warped, out=warped.copy(), where=self.is_log) if self._has_log else warped
