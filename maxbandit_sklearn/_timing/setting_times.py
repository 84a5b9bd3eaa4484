"""How an arm's parameters change its time: a Bayesian linear model of the log of the seconds."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._spaces.dimensions import Dimension

_SHARES = np.linspace(0.01, 0.99, 15).tolist()
# The model is fitted to this many of the latest settings. Its cost grows with their cube.
_LATEST = 100
_NOISE, _NOISE_WEIGHT = 0.25, 3  # The spread that is expected, and as how many results it counts.
_SPREAD = 0.35  # The prior spread of the effect of a typical change in one parameter.
_VAGUE = 1e4  # The prior variance of the constant term.

Setting = tuple[Any, ...]  # A draw's values, in the order of the arm's dimensions.


class _Scale(NamedTuple):
    """A number's feature at some of its draws, and the effect to expect."""

    draws: Any
    features: Any
    effect: float


class SettingTimes:
    """Predicts the time of an arm's settings from those that were timed.

    The model is held as a kernel, so that a long list of choices costs no more than a short.
    """

    def __init__(self, arm: Arm) -> None:
        kinds = list(enumerate(arm.dimensions.values()))
        powers = list(arm.powers.values())
        self._scales = {i: _scale(kind, powers[i]) for i, kind in kinds if not kind.is_choice}
        self._choices = {i: kind.identify for i, kind in kinds if kind.is_choice}
        self._effects = np.array([scale.effect for scale in self._scales.values()])
        self._times: Mapping[Setting, float] = {}
        self._model: tuple[Any, ...] | None = None
        self._inputs = lru_cache(10 * _LATEST)(self._features)

    def learn(self, times: Mapping[Setting, float]) -> None:
        """Take all the times so far, in any one unit and the latest last."""
        self._times, self._model = times, None

    def predict(self, setting: Setting) -> tuple[float, float]:
        """The setting's likeliest time, and one that it seldom exceeds."""
        numbers, choices, inverse, weights, noise = self._model = self._model or self._fit()
        own = self._inputs(setting)
        shared = _kernel(numbers, choices, *own)
        mean = own[0] @ self._effects + shared @ weights
        spread = math.sqrt(max(0, _kernel(*own, *own) - shared @ inverse @ shared) + noise)
        return math.exp(mean), math.exp(min(mean + 2 * spread, 99))

    def _fit(self) -> tuple[Any, ...]:
        latest = islice(reversed(list(self._times.items())), _LATEST)
        rows = [(*self._inputs(setting), math.log(time)) for setting, time in latest]
        numbers, choices, logs = map(np.array, zip(*rows, strict=True))
        kernel = _kernel(numbers[:, None], choices[:, None], numbers, choices)
        inverse = np.linalg.inv(kernel + _NOISE**2 * np.eye(len(logs)))
        weights = inverse @ (logs - numbers @ self._effects)
        residuals = ((_NOISE**2 * weights) ** 2).sum()
        noise = (residuals + _NOISE_WEIGHT * _NOISE**2) / (len(logs) - 1 + _NOISE_WEIGHT)
        return numbers, choices, inverse, weights, noise

    def _features(self, setting: Setting) -> tuple[Any, Any]:
        numbers = [np.interp(setting[i], s.draws, s.features) for i, s in self._scales.items()]
        choices = [identify(setting[i]) for i, identify in self._choices.items()]
        return np.array(numbers), np.array(choices)


def _kernel(numbers: Any, choices: Any, other_numbers: Any, other_choices: Any) -> Any:
    alike = (numbers * other_numbers).sum(axis=-1) + (choices == other_choices).sum(axis=-1)
    return _VAGUE + _SPREAD**2 * alike


def _scale(dimension: Dimension, power: float) -> _Scale:
    draws = [dimension.at(share) for share in _SHARES]
    features = np.log(dimension.sizes(draws) or np.exp(_SHARES))
    spread = features.std() if np.ptp(features) else 1.0
    unit = min(spread, 1) if power else spread  # A count's wide range leaves that much more doubt.
    return _Scale(np.array(draws, float), (features - features.mean()) / unit, power * unit)
