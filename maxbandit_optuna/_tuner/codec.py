"""Translates between Optuna's distributions and the tuner's dimensions."""

import math
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution

from maxbandit_optuna._tuner.space import Dimension


class Codec:
    """Turns one parameter's values into the tuner's numbers, and back."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self._indices: list[int] = []  # Of the choices that do not repeat an earlier one.
        if isinstance(distribution, CategoricalDistribution):
            self._indices = sorted(
                {int(distribution.to_internal_repr(c)) for c in distribution.choices}
            )
            self.dimension = Dimension(0, len(self._indices) - 1, step=1, is_choice=True)
        else:
            step = distribution.step or 0.0
            self.dimension = Dimension(distribution.low, distribution.high, step, distribution.log)

    def encode(self, value: Any) -> float:
        number = self.distribution.to_internal_repr(value)
        if self._indices:
            return float(self._indices.index(number))
        low, high, step, *_ = self.dimension
        # To the last bit as the tuner would have made it, so that it is known to have been tried.
        snapped = min(low + round((number - low) / step) * step, high) if step else number
        return float(snapped if math.isclose(snapped, number, abs_tol=1e-9 * step) else number)

    def decode(self, number: float) -> Any:
        kind = self.distribution
        if self._indices:
            return kind.choices[self._indices[int(number)]]
        if isinstance(kind, IntDistribution):  # A float cannot hold the largest integers.
            if number > kind.high:
                number = math.nextafter(number, -math.inf)
            steps = (round(number) - kind.low) // kind.step
            return min(max(kind.low + steps * kind.step, kind.low), kind.high)
        return number
