"""One parameter of a search, in Optuna's terms."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from optuna import Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from maxbandit_sklearn._identity import describe

MAX_SEED = 2**31 - 1
_MAX_GRID = 100_000
_TAIL = 1e-6  # The quantiles 0 and 1 may be infinite.
_MIN_ORDERED = 5


class Dimension(NamedTuple):
    distribution: BaseDistribution  # What Optuna draws.
    decode: Callable[[Any], Any]  # From that draw to the estimator's value.
    grid: Sequence[Any] | None  # One draw for each distinct value, unless there is no end to them.

    def suggest(self, trial: Trial, name: str) -> Any:
        kind = self.distribution
        if isinstance(kind, IntDistribution):
            return trial.suggest_int(name, kind.low, kind.high, step=kind.step, log=kind.log)
        if isinstance(kind, FloatDistribution):
            return trial.suggest_float(name, kind.low, kind.high, step=kind.step, log=kind.log)
        assert isinstance(kind, CategoricalDistribution)
        return trial.suggest_categorical(name, kind.choices)


def make_dimension(name: str, values: Any) -> Dimension:
    """From a list, a SciPy or Optuna distribution, or any object with an `rvs` method."""
    if isinstance(values, BaseDistribution):
        return Dimension(values, _unchanged, _optuna_grid(values))
    if hasattr(values, "ppf"):
        return _from_quantiles(name, values)
    if hasattr(values, "rvs"):
        return Dimension(IntDistribution(0, MAX_SEED), partial(_draw, values), None)
    return _from_list(as_list(name, values))


def as_list(name: str, values: Any) -> list[Any]:
    """The distinct values, in their order."""
    if isinstance(values, CategoricalDistribution):
        values = values.choices
    if isinstance(values, str | bytes | dict | set) or not np.iterable(values):
        raise TypeError(
            f"The values of {name!r} must be a list or a distribution, not {values!r}. "
            "Put a single value in a list."
        )
    distinct = list({describe(value): value for value in values}.values())
    if not distinct:
        raise ValueError(f"The list of values for {name!r} is empty.")
    return distinct


def _from_list(values: list[Any]) -> Dimension:
    indices = range(len(values))
    if len(values) >= _MIN_ORDERED and all(isinstance(value, Real) for value in values):
        # As ranks, so that the tuner knows which values are neighbours.
        return Dimension(IntDistribution(0, indices[-1]), sorted(values).__getitem__, indices)
    if all(type(value) is str or value is None for value in values):
        return Dimension(CategoricalDistribution(values), _unchanged, values)
    return Dimension(CategoricalDistribution(indices), values.__getitem__, indices)


def _from_quantiles(name: str, scipy_distribution: Any) -> Dimension:
    low, high = scipy_distribution.ppf([_TAIL, 1 - _TAIL])
    if math.isnan(low) or math.isnan(high):
        raise ValueError(f"The distribution of {name!r} has invalid arguments.")
    is_discrete = hasattr(scipy_distribution, "pmf")
    grid = None
    if is_discrete and high - low < _MAX_GRID:
        listed = getattr(scipy_distribution, "xk", None)
        support = np.arange(low, high + 1) if listed is None else listed
        masses = scipy_distribution.pmf(support)
        middles = (scipy_distribution.cdf(support) - masses / 2)[masses > 0]
        grid = np.clip(middles, _TAIL, 1 - _TAIL).tolist()
    decode = partial(_quantile, scipy_distribution, is_discrete)
    return Dimension(FloatDistribution(_TAIL, 1 - _TAIL), decode, grid)


def _optuna_grid(kind: BaseDistribution) -> Sequence[Any] | None:
    if isinstance(kind, CategoricalDistribution):
        return list(dict.fromkeys(kind.choices))
    if isinstance(kind, IntDistribution):
        return range(kind.low, kind.high + 1, kind.step)
    assert isinstance(kind, FloatDistribution)
    if kind.single():
        return [kind.low]
    if kind.step is None or kind.high - kind.low > _MAX_GRID * kind.step:
        return None
    count = round((kind.high - kind.low) / kind.step) + 1
    return [min(kind.high, kind.low + index * kind.step) for index in range(count)]


def _unchanged(value: Any) -> Any:
    return value


def _quantile(scipy_distribution: Any, is_discrete: bool, quantile: float) -> float:
    value = float(scipy_distribution.ppf(quantile))
    return int(value) if is_discrete and value.is_integer() else value


def _draw(source: Any, seed: int) -> Any:
    return source.rvs(random_state=np.random.RandomState(seed))
