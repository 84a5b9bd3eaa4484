"""An arm's draws as points of the unit cube, in which random draws are uniform."""

import math
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from maxbandit_sklearn._arm import Arm, Draw

_MARGIN = 1e-6  # Of a continuous range, whose ends an estimator may refuse.


def point_of(arm: Arm, draw: Draw) -> list[float]:
    return [_share(kind.distribution, draw[name]) for name, kind in arm.dimensions.items()]


def draw_at(arm: Arm, point: Any) -> Draw:
    pairs = zip(arm.dimensions.items(), point, strict=True)
    return {name: value_at(kind.distribution, share) for (name, kind), share in pairs}


def value_at(kind: Any, share: float) -> Any:
    if isinstance(kind, CategoricalDistribution):
        return kind.choices[min(int(share * len(kind.choices)), len(kind.choices) - 1)]
    low, high = kind.low, kind.high
    share = share if kind.step else min(max(share, _MARGIN), 1 - _MARGIN)
    value = low * (high / low) ** share if kind.log else low + (high - low) * share
    if kind.step:
        value = low + round((value - low) / kind.step) * kind.step
    value = min(max(value, low), high)
    return int(value) if isinstance(kind, IntDistribution) else float(value)


def columns_of(arm: Arm, points: Any) -> list[Any]:
    """For each dimension its shares, or a column for each choice, since choices have no order."""
    columns = []
    for dimension, shares in zip(arm.dimensions.values(), np.transpose(points), strict=True):
        count = len(getattr(dimension.distribution, "choices", ()))
        columns.append((shares * count).astype(int)[:, None] == range(count) if count else shares)
    return columns


def _share(kind: Any, value: Any) -> float:
    value = kind.to_internal_repr(value)
    if isinstance(kind, CategoricalDistribution):
        return float(value + 0.5) / len(kind.choices)
    value, low, high = map(math.log if kind.log else float, (value, kind.low, kind.high))
    return float((value - low) / (high - low or 1))
