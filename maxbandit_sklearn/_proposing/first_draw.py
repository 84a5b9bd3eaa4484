"""An arm's first candidate under a timeout, when there may be few and each has to be fair."""

from bisect import bisect_left
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import Dimension

_SHARES = np.linspace(0.005, 0.995, 199).tolist()
_CHEAP_SHARE = 0.2  # An integer that costs time starts at most this far up its range.


def first_draw(arm: Arm, rng: np.random.Generator) -> Draw:
    """The estimator's own settings, which were chosen to do well on most data, made cheap."""
    draw = arm.random_draw(rng)  # It says which steps there are, and fills in for no default.
    defaults = _own_settings(arm, draw)
    by_name = {arm.name_in_study(key): defaults[key] for key in arm.space if key in defaults}
    for name, dimension in arm.dimensions.items():
        if name in by_name:
            draw[name] = _nearest(dimension, by_name[name], draw[name])
        elif dimension.is_choice:  # A flag that the estimator does not list is off, as in LightGBM.
            draw[name] = _nearest(dimension, False, draw[name])
        if arm.powers[name]:
            draw[name] = min(draw[name], dimension.at(_CHEAP_SHARE))
    return draw


def _own_settings(arm: Arm, draw: Draw) -> dict[str, Any]:
    steps = {key: value for key, value in arm.values(draw).items() if hasattr(value, "get_params")}
    return dict(arm.build(steps).get_params())


def _nearest(dimension: Dimension, default: Any, drawn: Any) -> Any:
    decode, at = dimension.decode, dimension.at
    if dimension.is_choice:
        return next((one for one in dimension.grid or () if _is_same(decode(one), default)), drawn)
    if isinstance(default, Real):
        with suppress(TypeError, ValueError):  # Its values may be no numbers.
            index = bisect_left(_SHARES, default, key=lambda share: decode(at(share)))
            return at(_SHARES[min(index, len(_SHARES) - 1)])
    return at(0.5)


def _is_same(value: Any, default: Any) -> bool:
    return (
        isinstance(value, str | Real | None) and type(value) is type(default) and value == default
    )
