"""Keeps each surrogate's hyperparameters from one trial to the next, since fitting them is slow."""

from collections.abc import Hashable

import numpy as np

from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.surrogate import NOISE, GaussianProcess
from maxbandit_optuna._tuner.trust_region import TrustRegion

Key = tuple[Hashable, str | int, bool]  # The group, the subject, and whether the model is local.

LEAST_RESULTS = 3  # The fewest results from which a model is made.
# The hyperparameters are fitted again once the trials have grown by this factor, or this number.
_GROWTH, _MOST_NEW = 1.1, 50
# A column is idle below this share of the highest relevance. At 0.15, regret grew on some suites.
_IDLE = 0.1


class Hyperparameters:
    def __init__(self) -> None:
        # By group and surrogate: the number of trials at the last fit, and the shifts by column.
        self._last: dict[Key, tuple[int, dict[int, float]]] = {}

    def relevance(self, seen: Observations) -> Array:
        """How much more each column has mattered to the results than the prior expected."""
        objectives = range(seen.results.shape[1])
        shifts = [self._shifts(seen, (seen.group, each, False))[:-2] for each in objectives]
        return np.asarray(np.exp(np.max(shifts, axis=0) / 2))

    def is_idle(self, seen: Observations) -> Array:
        """For each column, whether it is free and every global model has all but ignored it."""
        keys = [key for key in self._last if key[0] == seen.group and not key[2]]
        if not (keys and seen.is_free.any()):
            return np.zeros(len(seen.columns), bool)
        shifts = np.array([self._shifts(seen, key)[:-2] for key in keys])
        highest = shifts[:, seen.is_free].max(axis=1, keepdims=True)
        return np.asarray(seen.is_free & (np.exp((shifts - highest) / 2) < _IDLE).all(axis=0))

    def surrogate(
        self,
        seen: Observations,
        region: TrustRegion,
        subject: str | int,
        trials: Array,
        targets: Array,
        usual_noise: float = NOISE,
    ) -> GaussianProcess:
        """A Gaussian process of `targets`, whose hyperparameters are refitted when that is due.

        `subject` is the number of an objective, or the name of what else the targets are.
        """
        key, units = (seen.group, subject, region.is_local), region.magnified(seen.units[trials])
        process = GaussianProcess(
            units, seen.space.is_choice, targets, self._shifts(seen, key), usual_noise
        )
        count, shifts = self._last.get(key, (0, {}))
        if len(units) > LEAST_RESULTS and seen.n_trials >= min(count * _GROWTH, count + _MOST_NEW):
            process.fit()
            shifts = shifts | dict(zip(_columns(seen), process.shifts.tolist(), strict=True))
            self._last[key] = seen.n_trials, shifts
        return process

    def _shifts(self, seen: Observations, key: Key) -> Array:
        shifts = self._last.get(key, (0, {}))[1]
        return np.array([shifts.get(column, 0.0) for column in _columns(seen)])


def _columns(seen: Observations) -> list[int]:
    """The columns that have a hyperparameter, with -1 and -2 for the trend and the noise."""
    return [*seen.columns.tolist(), -1, -2]
