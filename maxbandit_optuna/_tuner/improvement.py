"""What a candidate is expected to gain, on the best result or on the Pareto front."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.special import erfcx, log_ndtr, ndtri

from maxbandit_optuna._tuner.objective_model import Fit, ObjectiveModel
from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.pareto import FAR, reach, spread_rays
from maxbandit_optuna._tuner.ranking import rank_shares
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trust_region import TrustRegion

_BLUNTING = 0.05  # Blunts the normal scores, which would make a spike of the best few trials.
_RAYS = 32
_LEAST_REACH = 0.1
_KNEES = np.array([0.03, 0.1, 0.3, 1, 3, 10])
_NOISE_OF_VALUES = -7.0  # The log of the prior noise for values, which are smoother than ranks.
# The factor on each standard deviation, since a front needs more exploring than a peak.
_OPTIMISM = 1.4


class ExpectedImprovement:
    """The expected improvement in the scalar result's rank. It gives a log per candidate."""

    def __init__(
        self, seen: Observations, trials: Array, region: TrustRegion, fit: Fit, is_modest: bool
    ) -> None:
        done = trials[seen.has_result[trials]]
        is_good = seen.is_good[done]
        shares = rank_shares(np.where(is_good, seen.progress[done], np.inf), seen.scalars[done])
        targets = -ndtri((shares + _BLUNTING) / (1 + _BLUNTING))
        own_fit = partial(fit, 0 if seen.front is None else "reach")
        self._model = ObjectiveModel(seen, done, region, own_fit, targets, shuns_edges=True)
        self._mark = (self._model.fitted if is_modest else targets)[is_good].max()
        self._model.avoid_unanswered(trials, self._mark)

    def __call__(self, units: Array) -> Array:
        mean, spread = self._model.predict(units)
        return np.asarray(np.log(spread) + log_improvement((mean - self._mark) / spread))

    def mean(self, units: Array) -> Array:
        return np.asarray(self._model.predict(units)[0] / self._model.scale)


class HypervolumeImprovement:
    """The expected gain in hypervolume, from a surrogate per objective, as a log per candidate.

    The hypervolume is an integral, over rays, of the front's reach to the power of the number of
    objectives. Along each of a few rays, a candidate gains the least that any objective gains, if
    all of them do. The arrays are by objective, ray and candidate.
    """

    def __init__(
        self, seen: Observations, trials: Array, region: TrustRegion, fit: Fit, rng: Generator
    ) -> None:
        assert seen.front is not None
        done, n_objectives = trials[seen.has_result[trials]], seen.front.shape[1]
        rays = spread_rays(n_objectives, _RAYS, int(rng.integers(10**6)))
        reaches = np.maximum(reach(np.minimum(seen.front, 1), rays).max(axis=0), _LEAST_REACH)
        results = seen.results[done].T
        shortfalls = 1 - np.where(results < FAR, results, 1)
        knees = np.array([[_likeliest_knee(each)] for each in shortfalls])
        self._models = []
        for objective, targets in enumerate(-np.arcsinh(shortfalls / knees)):
            own_fit = partial(fit, objective, usual_noise=_NOISE_OF_VALUES)
            model = ObjectiveModel(seen, done, region, own_fit, targets, shuns_edges=False)
            model.avoid_unanswered(trials, targets.max())
            self._models.append(model)
        edge = 1 - reaches * rays.T  # The shortfalls at which the rays meet the front.
        self._marks = -np.arcsinh(edge / knees)[:, :, None]
        # The volume that a step of a surrogate adds, by way of its objective and the reach.
        logs = np.log(np.hypot(edge, knees) / rays.T) + (n_objectives - 1) * np.log(reaches)
        self._log_volumes = logs[:, :, None]

    def __call__(self, units: Array) -> Array:
        means, spreads = np.stack([model.predict(units) for model in self._models], 1)[:, :, None]
        spreads *= _OPTIMISM
        gaps = (means - self._marks) / spreads
        chances = log_ndtr(np.maximum(gaps, -1e3))
        gains = np.log(spreads) + log_improvement(gaps) - chances + self._log_volumes
        return np.asarray(np.logaddexp.reduce(gains.min(axis=0) + chances.sum(axis=0)))


def _likeliest_knee(shortfalls: Array) -> float:
    """The knee that makes the shortfalls look most normal. Beyond it, their log is modelled."""
    spreads = np.arcsinh(shortfalls / _KNEES[:, None]).std(axis=1) + 1e-12
    stretches = np.log(np.hypot(shortfalls, _KNEES[:, None])).mean(axis=1)
    return float(_KNEES[(np.log(spreads) + stretches).argmin()])


def log_improvement(z: Array) -> Array:
    """ln E max(0, z + a standard normal), in a form that does not underflow."""
    near = np.minimum(np.maximum(z, -1e3), 25)
    logs = np.log(1 / math.sqrt(2 * math.pi) + near / 2 * erfcx(-near / 2**0.5)) - near * near / 2
    return np.asarray(logs + np.log(np.maximum(z / 25, 1)) if z.max() > 25 else logs)
