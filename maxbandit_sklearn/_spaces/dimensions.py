"""One parameter of a search, in Optuna's terms."""

import math
from bisect import bisect_left
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from optuna import Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

MAX_SEED = 2**31 - 1
# The share that is cut off each end of a distribution: the quantiles 0 and 1 may be infinite.
TAIL = 1e-6
_MAX_GRID = 100_000
_MIN_ORDERED = 5
_MAX_TUNED_ELEMENTS = 32
# Larger values of an integer parameter usually fit more slowly, unless its name has one of these.
_NOT_COSTLY = ("min_", "batch", "random_state", "seed")


class Dimension(NamedTuple):
    distribution: BaseDistribution  # What Optuna draws.
    decode: Callable[[Any], Any]  # From that draw to the estimator's value.
    identify: Callable[[Any], Hashable]  # Equal for draws of one value. In a list, the position.
    grid: Sequence[Any] | None  # One draw for each value in order, unless there is no end to them.

    @property
    def is_choice(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)

    def at(self, share: float) -> Any:
        """The draw that this share of random draws lies below."""
        kind: Any = self.distribution
        if self.is_choice:
            return kind.choices[int(share * len(kind.choices))]
        half = (kind.step or 0) / 2
        low, high = kind.low - half, kind.high + half
        value = low * (high / low) ** share if kind.log else low + (high - low) * share
        if kind.step:
            value = kind.low + round((value - kind.low) / kind.step) * kind.step
        return min(max(value, kind.low), kind.high)

    def is_count(self, name: str) -> bool:
        """Whether its values are positive integers that cost time, as for `n_estimators`."""
        if self.is_choice or any(part in name.rpartition("__")[2] for part in _NOT_COSTLY):
            return False
        values = [self.decode(self.at(share / 10)) for share in range(1, 10)]
        is_positive = all(isinstance(each, Integral) and int(each) > 0 for each in values)
        # An object that has only `rvs` is drawn by a seed, whose size means nothing.
        return is_positive and values == sorted(values)

    def suggest(self, trial: Trial, name: str) -> Any:
        kind = self.distribution
        if isinstance(kind, IntDistribution):
            return trial.suggest_int(name, kind.low, kind.high, step=kind.step, log=kind.log)
        if isinstance(kind, FloatDistribution):
            return trial.suggest_float(name, kind.low, kind.high, step=kind.step, log=kind.log)
        assert isinstance(kind, CategoricalDistribution)
        return trial.suggest_categorical(name, kind.choices)


def is_distribution(values: Any) -> bool:
    return isinstance(values, BaseDistribution) or hasattr(values, "ppf") or hasattr(values, "rvs")


def as_list(name: str, values: Any) -> Sequence[Any]:
    """The parameter's values as a list. A range stays one, since it may be too long to list."""
    if isinstance(values, CategoricalDistribution):
        values = values.choices
    if isinstance(values, str | bytes | dict | set) or not np.iterable(values):
        raise TypeError(
            f"The values of {name!r} must be a list or a distribution, not {values!r}. "
            "Put a single value in a list."
        )
    listed = values if isinstance(values, range) else list(values)
    if not listed:
        raise ValueError(f"The list of values for {name!r} is empty.")
    return listed


def make_dimension(name: str, values: Any) -> Dimension:
    """The dimension for a list, a SciPy or Optuna distribution, or any object with `rvs`."""
    if isinstance(values, CategoricalDistribution):
        return _from_choices(values.choices)
    if isinstance(values, BaseDistribution):
        return _from_optuna_range(values)
    if hasattr(values, "ppf") and np.size(values.ppf(0.5)) == 1:
        return _from_quantiles(name, values)
    if hasattr(values, "rvs"):
        draw = lru_cache(partial(draw_with_seed, values))
        return Dimension(IntDistribution(0, MAX_SEED), draw, partial(_identify_drawn, draw), None)
    return _from_list(as_list(name, values))


def elements_of(values: Any) -> dict[tuple[int, ...], Any]:
    """A distribution for each element of a SciPy one with array arguments, by index.

    The dict is empty for any other values.
    """
    if not (hasattr(values, "ppf") and hasattr(values, "dist")):
        return {}
    shape = np.shape(values.ppf(0.5))
    if not 1 < math.prod(shape) <= _MAX_TUNED_ELEMENTS:
        return {}
    args = [np.broadcast_to(value, shape) for value in values.args]
    named = {key: np.broadcast_to(value, shape) for key, value in values.kwds.items()}
    return {
        index: values.dist(*(arg[index] for arg in args), **{k: v[index] for k, v in named.items()})
        for index in np.ndindex(shape)
    }


def draw_with_seed(source: Any, seed: int) -> Any:
    return source.rvs(random_state=np.random.RandomState(seed))


def _from_list(values: Sequence[Any]) -> Dimension:
    kinds = {int} if isinstance(values, range) else set(map(type, values))
    if len(values) >= _MIN_ORDERED and all(issubclass(kind, Real) for kind in kinds):
        return _from_ranks(values)
    if kinds <= {str, type(None)}:
        return _from_choices(values)
    return _from_positions(values)


def _from_ranks(numbers: Sequence[Any]) -> Dimension:
    """A dimension that draws numbers by rank, so that the tuner knows which are neighbours."""
    positions: Sequence[int] = range(len(numbers))
    if isinstance(numbers, range):
        ranks = positions = positions if numbers.step > 0 else positions[::-1]
    else:
        positions = sorted(positions, key=numbers.__getitem__)
        ranks = np.argsort(positions).tolist()
    distribution = IntDistribution(0, len(numbers) - 1)
    return Dimension(distribution, lambda r: numbers[positions[r]], positions.__getitem__, ranks)


def _from_choices(choices: Sequence[Any]) -> Dimension:
    # Optuna stores only such choices, and takes equal ones, such as 1 and 1.0, for one.
    is_storable = all(isinstance(choice, str | int | float | None) for choice in choices)
    if not is_storable or len(set(choices)) < len(choices):
        return _from_positions(choices)
    distribution = CategoricalDistribution(choices)
    return Dimension(distribution, _unchanged, distribution.to_internal_repr, choices)


def _from_positions(values: Sequence[Any]) -> Dimension:
    positions = range(len(values))
    return Dimension(CategoricalDistribution(positions), values.__getitem__, _unchanged, positions)


def _from_quantiles(name: str, source: Any) -> Dimension:
    low, high = np.ravel(source.ppf([TAIL, 1 - TAIL]))
    if math.isnan(low) or math.isnan(high):
        raise ValueError(f"The distribution of {name!r} has invalid arguments.")
    family = getattr(source, "dist", source)
    is_whole, masses, below = hasattr(source, "pmf"), None, 0.0
    if hasattr(family, "xk"):  # Made by rv_discrete(values=...), perhaps of floats.
        is_whole, masses = family.xk.dtype.kind != "f", family.pk
    elif is_whole and high - low < _MAX_GRID:
        masses, below = np.ravel(source.pmf(np.arange(low, high + 1))), source.cdf(low - 1)
    kind = FloatDistribution(TAIL, 1 - TAIL)
    decode = lru_cache(partial(_quantile, source, is_whole))
    if masses is None:
        return Dimension(kind, decode, decode, None)
    tops = (below + np.cumsum(masses))[masses > 0]
    grid = np.clip(tops - masses[masses > 0] / 2, TAIL, 1 - TAIL).tolist()
    return Dimension(kind, decode, partial(bisect_left, tops[:-1].tolist()), grid)


def _from_optuna_range(kind: BaseDistribution) -> Dimension:
    if isinstance(kind, IntDistribution):
        return Dimension(kind, _unchanged, _unchanged, range(kind.low, kind.high + 1, kind.step))
    assert isinstance(kind, FloatDistribution)
    low, high, step = kind.low, kind.high, kind.step
    if step is None or high - low > _MAX_GRID * step:
        return Dimension(kind, _unchanged, _unchanged, [low] if kind.single() else None)

    def steps_to(value: float) -> int:  # Samplers round a step's value in different ways.
        return round((value - low) / step)

    grid = [min(high, low + index * step) for index in range(steps_to(high) + 1)]
    return Dimension(kind, _unchanged, steps_to, grid)


def _unchanged(value: Any) -> Any:
    return value


def _quantile(source: Any, is_whole: bool, quantile: float) -> float:
    value = float(np.asarray(source.ppf(quantile)).item())
    return int(value) if is_whole and value.is_integer() else value


def _identify_drawn(draw: Callable[[int], Any], seed: int) -> Hashable:
    """A key for the value that `seed` draws. Any value that is not plain is taken to be new."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return type(value), *map(plain, value)
        return (type(value), value) if isinstance(value, Real | str | np.bool_ | None) else seed

    return (plain(draw(seed)),)
