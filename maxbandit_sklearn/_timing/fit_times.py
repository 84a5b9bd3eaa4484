"""Learns how long an arm's fits take: a Bayesian linear model of the logs of their seconds."""

import math
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import Dimension

_SHARES = np.linspace(0.01, 0.99, 15).tolist()
_LATEST = 100
_NOISE, _NOISE_WEIGHT = 0.25, 3  # The spread that is expected, and as how many results it counts.
_SPREAD = 0.35  # Of the effect of a typical change in one parameter, before any is seen.
_VAGUE = 1e4  # The variance of the constant term.


class _Scale(NamedTuple):
    """A number's feature at some of its draws, and the effect to expect."""

    draws: Any
    features: Any
    effect: float


class FitTimes:
    """It is held as a kernel, so that a long list of choices costs no more than a short one."""

    def __init__(self, arm: Arm) -> None:
        kinds = arm.dimensions.items()
        self._scales = {name: _scale(name, kind) for name, kind in kinds if not kind.is_choice}
        self._choices = {name: kind.identify for name, kind in kinds if kind.is_choice}
        self._effects = np.array([scale.effect for scale in self._scales.values()])
        self._seen: dict[int, tuple[Any, Any, float]] = {}
        self._model: tuple[Any, ...] | None = None
        self.fastest = math.inf

    def __len__(self) -> int:
        return len(self._seen)

    def learn(self, number: int, draw: Draw, seconds: float) -> None:
        """A later figure for the same candidate replaces the earlier one."""
        self._seen[number] = *self._inputs(draw), math.log(max(seconds, 1e-6))
        self._model, self.fastest = None, min(self.fastest, seconds)

    def looks_cheap(self, draw: Draw) -> bool:
        """Whether it is in about the cheapest third, by the prior alone."""
        return bool(self._inputs(draw)[0] @ self._effects <= -np.linalg.norm(self._effects) / 2)

    def predict(self, draw: Draw) -> tuple[float, float]:
        """The likeliest seconds for one fold, and a number that they seldom exceed."""
        if not self._seen:
            return 0.0, 0.0
        numbers, choices, inverse, weights, noise = self._model = self._model or self._fit()
        own = self._inputs(draw)
        shared = _kernel(numbers, choices, *own)
        mean = own[0] @ self._effects + shared @ weights
        spread = math.sqrt(max(0, _kernel(*own, *own) - shared @ inverse @ shared) + noise)
        return math.exp(mean), math.exp(min(mean + 2 * spread, 99))

    def _fit(self) -> tuple[Any, ...]:
        latest = list(self._seen.values())[-_LATEST:]
        numbers, choices, logs = map(np.array, zip(*latest, strict=True))
        kernel = _kernel(numbers[:, None], choices[:, None], numbers, choices)
        inverse = np.linalg.inv(kernel + _NOISE**2 * np.eye(len(logs)))
        weights = inverse @ (logs - numbers @ self._effects)
        squares = ((_NOISE**2 * weights) ** 2).sum()  # Of the residuals.
        noise = (squares + _NOISE_WEIGHT * _NOISE**2) / (len(logs) - 1 + _NOISE_WEIGHT)
        return numbers, choices, inverse, weights, noise

    def _inputs(self, draw: Draw) -> tuple[Any, Any]:
        numbers = [
            np.interp(draw[n], each.draws, each.features) for n, each in self._scales.items()
        ]
        return np.array(numbers), np.array([index(draw[n]) for n, index in self._choices.items()])


def _kernel(numbers: Any, choices: Any, other_numbers: Any, other_choices: Any) -> Any:
    alike = (numbers * other_numbers).sum(axis=-1) + (choices == other_choices).sum(axis=-1)
    return _VAGUE + _SPREAD**2 * alike


def _scale(name: str, dimension: Dimension) -> _Scale:
    draws = [dimension.at(share) for share in _SHARES]
    features = np.log(dimension.sizes(draws) or np.exp(_SHARES))
    spread = features.std() if np.ptp(features) else 1.0
    power = dimension.power(name)
    unit = min(spread, 1) if power else spread  # A count's wide range leaves that much more doubt.
    return _Scale(np.array(draws, float), (features - features.mean()) / unit, power * unit)
