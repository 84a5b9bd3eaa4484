"""Keeps each model's settings from one trial to the next, since fitting them is slow."""

from collections.abc import Hashable

import numpy as np

from maxbandit_optuna._tuner.process import Process
from maxbandit_optuna._tuner.scene import Scene
from maxbandit_optuna._tuner.space import Array

LEAST_RESULTS = 3  # For a model of them.
RESULTS = "results"
_GROWTH, _MOST_NEW = 1.1, 50  # Of the trials, after which the settings are fitted again.


class Fits:
    def __init__(self) -> None:
        # By family and model: the number of trials at the last fit, and the shifts by column.
        self._last: dict[Hashable, tuple[int, dict[int, float]]] = {}

    def weights(self, scene: Scene) -> Array:
        """How much more each column has mattered to the results than the prior expected."""
        return np.asarray(np.exp(self._shifts(scene, (scene.family, RESULTS, False))[:-2] / 2))

    def process(
        self, scene: Scene, subject: str, is_local: bool, units: Array, targets: Array
    ) -> Process:
        key = scene.family, subject, is_local
        process = Process(units, scene.space.is_choice, targets, self._shifts(scene, key))
        count = self._last.get(key, (0, {}))[0]
        if len(units) > LEAST_RESULTS and scene.n_trials >= min(count * _GROWTH, count + _MOST_NEW):
            process.fit()
            shifts = dict(zip(_columns(scene), process.shifts.tolist(), strict=True))
            self._last[key] = scene.n_trials, shifts
        return process

    def _shifts(self, scene: Scene, key: Hashable) -> Array:
        shifts = self._last.get(key, (0, {}))[1]
        return np.array([shifts.get(column, 0.0) for column in _columns(scene)])


def _columns(scene: Scene) -> list[int]:
    """With two more, for the trend and the noise."""
    return [*scene.columns.tolist(), -1, -2]
