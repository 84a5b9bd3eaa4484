"""Finds an estimator's own settings in its space. They were chosen to do well on most data."""

from bisect import bisect_left
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from maxbandit_sklearn._arm import Arm, Draw
from maxbandit_sklearn._cube import value_at
from maxbandit_sklearn._dimensions import Dimension

_SHARES = np.linspace(0.005, 0.995, 199).tolist()


def nearest_to_defaults(arm: Arm, draw: Draw) -> Draw:
    """`draw` says which steps the estimator has, and gives the choices that have no default."""
    defaults = _own_settings(arm, draw)
    by_name = {arm.name_in_study(key): defaults[key] for key in arm.space if key in defaults}
    return draw | {
        name: _nearest(dimension, by_name[name], draw[name])
        for name, dimension in arm.dimensions.items()
        if name in by_name
    }


def _own_settings(arm: Arm, draw: Draw) -> dict[str, Any]:
    steps = {key: value for key, value in arm.values(draw).items() if hasattr(value, "get_params")}
    return dict(arm.build(steps).get_params())


def _nearest(dimension: Dimension, default: Any, drawn: Any) -> Any:
    kind, decode = dimension.distribution, dimension.decode
    if hasattr(kind, "choices"):
        return next((one for one in kind.choices if _is_same(decode(one), default)), drawn)
    if isinstance(default, Real):
        with suppress(TypeError, ValueError):  # Its values may be no numbers.
            index = bisect_left(_SHARES, default, key=lambda share: decode(value_at(kind, share)))
            return value_at(kind, _SHARES[min(index, len(_SHARES) - 1)])
    return value_at(kind, 0.5)


def _is_same(value: Any, default: Any) -> bool:
    return (
        isinstance(value, str | Real | None) and type(value) is type(default) and value == default
    )
