"""The box in which a proposal is sought."""

from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.space import Array


class TrustRegion(NamedTuple):
    """A box in the unit cube, by default the whole of it."""

    centre: Array | float = 0.5
    width: Array | float = 1.0
    is_local: bool = False

    def magnified(self, units: Array) -> Array:
        """The points in the surrogates' coordinates, in which this box is the unit cube."""
        return np.asarray((units - self.centre) / self.width + 0.5) if self.is_local else units

    def clip(self, units: Array) -> Array:
        low, high = self.centre - self.width / 2, self.centre + self.width / 2
        return np.asarray(np.minimum(np.maximum(units, low), high))
