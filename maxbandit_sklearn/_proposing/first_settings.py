"""The settings that an arm starts from, before the tuner knows anything of it."""

from bisect import bisect_left
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import Dimension
from maxbandit_sklearn._spaces.portfolios import portfolio

_SHARES = np.linspace(0.005, 0.995, 199).tolist()
_CHEAP_SHARE = 0.2  # An integer that costs time starts at most this far up its range.


class Setting(NamedTuple):
    """A point of an arm's space, and the values that the estimator gets in place of some."""

    draw: Draw
    exact: dict[str, Any]


def first_settings(arm: Arm, rows: int, is_timed: bool, rng: np.random.Generator) -> list[Setting]:
    """The settings that an arm starts from: under "auto", its portfolio and then its own.

    Under a timeout, an arm without a portfolio starts from the estimator's own settings, made
    cheap: there may be few candidates, and those settings were chosen to do well on most data.
    """
    if not (arm.is_auto or is_timed):
        return []
    drawn = arm.random_draw(rng)  # It says which steps there are, and fills in for no default.
    steps = {key: value for key, value in arm.values(drawn).items() if hasattr(value, "get_params")}
    own = _near(arm, arm.build(steps).get_params(), drawn)
    listed = portfolio(arm.estimator, rows, arm.stops) if arm.is_auto else []
    settings = [_near(arm, values, drawn) for values in listed]
    if is_timed and not settings:
        settings.append(_made_cheap(arm, own))
    return [*settings, own] if arm.is_auto else settings


def _near(arm: Arm, values: dict[str, Any], drawn: Draw) -> Setting:
    """The setting of the arm's space that is nearest to `values`.

    Under a ready space the estimator gets the exact values, but a user's own space is never left.
    """
    draw, by_name = dict(drawn), {arm.name_in_study(k): values[k] for k in arm.space if k in values}
    for name, dimension in arm.dimensions.items():
        if name in by_name:
            draw[name] = _nearest(dimension, by_name[name], draw[name])
        elif dimension.is_choice:  # A flag that the estimator does not list is off, as in LightGBM.
            draw[name] = _nearest(dimension, False, draw[name])
    storable = (k for k in arm.space if isinstance(values.get(k, ...), str | int | float | None))
    return Setting(draw, {key: values[key] for key in storable} if arm.is_auto else {})


def _made_cheap(arm: Arm, setting: Setting) -> Setting:
    prefix, kinds = arm.name_in_study(""), arm.dimensions.items()
    most = {n: kind.at(_CHEAP_SHARE) for n, kind in kinds if kind.is_count(n.removeprefix(prefix))}
    lowered = {name: value for name, value in most.items() if value < setting.draw[name]}
    exact = {k: v for k, v in setting.exact.items() if arm.name_in_study(k) not in lowered}
    return Setting(setting.draw | lowered, exact)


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
