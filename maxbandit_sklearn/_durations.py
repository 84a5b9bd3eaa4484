"""Learns how long an arm's fits take: a Bayesian linear model of the logs of their seconds."""

import math
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._arm import Arm, Draw
from maxbandit_sklearn._cube import columns_of, draw_at, point_of, value_at
from maxbandit_sklearn._dimensions import Dimension

_SHARES = np.linspace(0.01, 0.99, 15)
_LATEST = 100
_NOISE, _NOISE_WEIGHT = 0.25, 3  # The spread that is expected, and as how many results it counts.
_SPREAD = 0.35  # Of the effect of a typical change in one parameter, before any is seen.
_CHEAP_SHARE = 0.15
# Before any fit is timed, whole numbers are taken for counts, and time to go with this power of
# each. The first part of a name that matches decides.
_POWERS = {"min_": 0, "batch": 0, "random_state": 0, "seed": 0, "estimators": 0.9}
_POWERS |= {"iter": 0.7, "epoch": 0.9, "round": 0.9, "": 0.35}


class _Scale(NamedTuple):
    """A number's feature at each of `_SHARES`, with a spread of 1, and the effect to expect."""

    features: Any
    effect: float


class Durations:
    def __init__(self, arm: Arm) -> None:
        self._arm, self._seen = arm, dict[int, tuple[Any, float]]()
        self._scales = [_scale(name, kind) for name, kind in arm.dimensions.items()]
        probes = np.random.default_rng(0).random((100, len(self._scales)))
        widths = [np.size(column[0]) for column in columns_of(arm, probes)]
        self._prior = np.repeat([0.0, *(scale.effect for scale in self._scales)], [1, *widths])
        self._cheap = np.quantile(self._features(probes) @ self._prior, _CHEAP_SHARE)
        self._model: tuple[Any, Any, float] | None = None

    def __len__(self) -> int:
        return len(self._seen)

    @property
    def least(self) -> float:
        return math.exp(min(log for _, log in self._seen.values()))

    def learn(self, number: int, draw: Draw, seconds: float) -> None:
        """A later figure for the same candidate replaces the earlier one."""
        self._seen[number] = self._features_of(draw), math.log(max(seconds, 1e-6))
        self._model = None

    def looks_cheap(self, draw: Draw) -> bool:
        return bool(self._features_of(draw) @ self._prior <= self._cheap + 1e-9)

    def predict(self, draw: Draw) -> tuple[float, float]:
        """The likeliest seconds for one fold, and a number that they seldom exceed."""
        weights, covariance, noise = self._fitted()
        features = self._features_of(draw)
        mean, spread = features @ weights, math.sqrt(features @ covariance @ features + noise)
        return math.exp(mean), math.exp(mean + 2 * spread)

    def cheaper(self, draw: Draw) -> Iterator[Draw]:
        """Ever further from the draw, in the direction in which its time falls fastest."""
        weights = self._fitted()[0] if self._seen else self._prior
        point = np.array(point_of(self._arm, draw))
        is_number = np.array([scale.features is not None for scale in self._scales], bool)
        steps = np.eye(len(point)) * is_number / 2
        slopes = (self._features(0.5 + steps) - self._features(0.5 - steps)) @ weights
        if slopes.any():
            for distance in np.geomspace(0.03, 3, 25):
                moved = point - distance * slopes / np.abs(slopes).max()
                yield draw_at(self._arm, np.clip(moved, 0, 1))

    def _fitted(self) -> tuple[Any, Any, float]:
        if self._model is None:
            features, logs = map(np.array, zip(*list(self._seen.values())[-_LATEST:], strict=True))
            precision = np.diag([1e-6] + [_SPREAD**-2] * (len(self._prior) - 1))
            covariance = np.linalg.inv(precision + features.T @ features / _NOISE**2)
            gaps = logs - features @ self._prior
            weights = self._prior + covariance @ features.T @ gaps / _NOISE**2
            squares = ((logs - features @ weights) ** 2).sum()
            noise = (squares + _NOISE_WEIGHT * _NOISE**2) / (len(logs) - 1 + _NOISE_WEIGHT)
            self._model = weights, covariance, noise
        return self._model

    def _features_of(self, draw: Draw) -> Any:
        return self._features(np.array([point_of(self._arm, draw)]))[0]

    def _features(self, points: Any) -> Any:
        columns = [
            column if scale.features is None else np.interp(column, _SHARES, scale.features)
            for scale, column in zip(self._scales, columns_of(self._arm, points), strict=True)
        ]
        return np.column_stack([np.ones(len(points)), *columns])


def _scale(name: str, dimension: Dimension) -> _Scale:
    if hasattr(dimension.distribution, "choices"):
        return _Scale(None, 0.0)
    values = [dimension.decode(value_at(dimension.distribution, share)) for share in _SHARES]
    is_positive = all(isinstance(value, Real) and 0 < float(value) < math.inf for value in values)
    # An object that has only `rvs` is drawn by a seed, whose size means nothing.
    is_ordered = is_positive and values == sorted(values)
    features = np.log(np.array(values, float)) if is_ordered else _SHARES
    spread = features.std() if np.ptp(features) else math.inf
    is_count = is_ordered and isinstance(values[0], Integral) and spread < math.inf
    own_name = name.rpartition("__")[2]
    power = next(power for part, power in _POWERS.items() if part in own_name)
    return _Scale((features - features.mean()) / spread, power * spread if is_count else 0.0)
