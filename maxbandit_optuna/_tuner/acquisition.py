"""The acquisition function: a candidate's expected improvement, less its penalties."""

from functools import partial

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.hyperparameters import LEAST_RESULTS, Hyperparameters
from maxbandit_optuna._tuner.improvement import ExpectedImprovement, HypervolumeImprovement
from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.penalties import PENALTIES
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trust_region import TrustRegion

# The share of proposals that take several objectives as one. Ranks along one ray withstand what
# misleads values.
_SCALAR_SHARE = 0.25


class Acquisition:
    """The acquisition function, from surrogates of some trials. It gives a log per candidate.

    Until one of the trials is feasible, there is nothing to improve on, and only penalties count.

    Args:
        is_modest: Whether to improve on the model's best mean. The best result may be mere luck.
        is_scalar: Whether several objectives must be taken as one, which `mean` needs.
    """

    def __init__(
        self,
        seen: Observations,
        trials: Array,
        region: TrustRegion,
        hyperparameters: Hyperparameters,
        rng: Generator,
        is_modest: bool = False,
        is_scalar: bool = False,
    ) -> None:
        fit = partial(hyperparameters.surrogate, seen, region)
        self._improvement: ExpectedImprovement | HypervolumeImprovement | None = None
        if seen.has_result[trials].sum() >= LEAST_RESULTS and seen.is_good[trials].any():
            if seen.front is None or is_scalar or rng.random() < _SCALAR_SHARE:
                self._improvement = ExpectedImprovement(seen, trials, region, fit, is_modest)
            else:
                self._improvement = HypervolumeImprovement(seen, trials, region, fit, rng)
        penalties = (make(seen, trials, region, fit) for make in PENALTIES)
        self._penalties = [penalty for penalty in penalties if penalty]

    def __call__(self, units: Array) -> Array:
        return (self._improvement(units) if self._improvement else 0) - self.penalty(units)

    def mean(self, units: Array) -> Array:
        """Each candidate's predicted mean, in place of its improvement, less its penalties."""
        assert not isinstance(self._improvement, HypervolumeImprovement)
        return (self._improvement.mean(units) if self._improvement else 0) - self.penalty(units)

    def penalty(self, units: Array) -> Array:
        return sum((penalty(units) for penalty in self._penalties), np.zeros(len(units)))
