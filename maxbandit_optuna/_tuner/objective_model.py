"""A surrogate of an objective, with what is believed beyond the results."""

import math
from collections.abc import Callable

import numpy as np

from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.surrogate import GaussianProcess
from maxbandit_optuna._tuner.trust_region import TrustRegion

Fit = Callable[..., GaussianProcess]  # `Hyperparameters.surrogate`, from its subject on.

_FEW_NUMBERS, _EDGE_PENALTY, _LOCAL_EDGE_PENALTY = 8, 0.4, 0.3


class ObjectiveModel:
    """A surrogate of one objective, fitted to some trials in the coordinates of a region.

    Args:
        fit: Makes the Gaussian process, of these targets on a standard scale.
        shuns_edges: Whether the prior mean falls towards the edges of the region.

    Attributes:
        fitted: The mean at each of the trials.
        scale: The standard deviation of the targets.
    """

    def __init__(
        self,
        seen: Observations,
        trials: Array,
        region: TrustRegion,
        fit: Callable[[Array, Array], GaussianProcess],
        targets: Array,
        shuns_edges: bool,
    ) -> None:
        self._seen, self._region, self._is_number = seen, region, ~seen.space.is_choice
        self._middle, self.scale = targets.mean(), targets.std() or 1.0
        units = region.magnified(seen.units[trials])
        count = max(1.0, np.mean(~np.isnan(units[:, self._is_number]), axis=0).sum())
        slope = max(
            _LOCAL_EDGE_PENALTY * region.is_local, _EDGE_PENALTY * (1 - _FEW_NUMBERS / count)
        )
        # 180 is one over the variance of a uniform number's squared distance from the middle.
        self._edge = shuns_edges * slope * math.sqrt(180 / count)
        prior = self._prior_mean(units)
        self._process = fit(trials, (targets - self._middle) / self.scale - prior)
        self.fitted = self._middle + self.scale * (self._process.fitted + prior)

    def predict(self, units: Array) -> tuple[Array, Array]:
        """The predicted mean and standard deviation at each point."""
        units = self._region.magnified(units)
        mean, variance = self._process.predict(units)
        mean += self._prior_mean(units)
        return self._middle + self.scale * mean, self.scale * np.sqrt(variance)

    def avoid_unanswered(self, trials: Array, best: float) -> None:
        """Assume that failed and running trials do worse than both their prediction and `best`."""
        seen, known = self._seen, self._process
        failed = trials[~seen.has_result[trials] & ~seen.is_infeasible[trials]]
        units = self._region.magnified(np.concatenate([seen.units[failed], seen.pending]))
        units = units[~(np.abs(units - 0.5) > 2).any(axis=1)]
        if len(units):
            mean, variance = known.predict(units)
            lies = np.minimum(mean, (best - self._middle) / self.scale - self._prior_mean(units))
            targets = np.concatenate([known.targets, lies - np.sqrt(variance + known.noise)])
            units = np.concatenate([known.units, units])
            self._process = GaussianProcess(
                units, known.is_choice, targets, known.shifts, known.usual_noise
            )

    def _prior_mean(self, units: Array) -> Array | float:
        """The prior mean at each point, which may fall towards the edges of the region.

        With many numbers, nearly all that is unknown lies in corners, which are seldom best.
        """
        if not self._edge:
            return 0.0
        squares = (units[:, self._is_number] - 0.5) ** 2
        return np.asarray(self._edge * np.nansum(1 / 12 - squares, axis=1))
