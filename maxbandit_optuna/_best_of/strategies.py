"""The user's strategies, and what their runs are called in a study."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, FloatDistribution

Function = Callable[..., Any]
Strategies = Mapping[str, Function | tuple[Function, Mapping[str, BaseDistribution]]]


class Strategy(NamedTuple):
    name: str
    function: Function
    space: dict[str, BaseDistribution]


class Run(NamedTuple):
    """One call of the strategy whose index is `arm`."""

    arm: int
    seed: int
    params: dict[str, Any]


def read_strategies(given: Strategies) -> list[Strategy]:
    if not isinstance(given, Mapping):
        raise TypeError(
            "strategies must be a dict from names to functions of a seed, such as "
            f"{{'greedy': greedy}}, not a {type(given).__name__}"
        )
    if not given:
        raise ValueError("strategies must have at least one entry")
    return [_read(name, entry) for name, entry in given.items()]


def _read(name: str, entry: Any) -> Strategy:
    if not isinstance(name, str):
        raise TypeError(f"A strategy's name must be a string, not {name!r}")
    is_pair = isinstance(entry, tuple | list) and len(entry) == 2
    function, space = entry if is_pair else (entry, {})
    if not (callable(function) and isinstance(space, Mapping)):
        raise TypeError(
            f"Strategy {name!r} must be a function of a seed, or a pair of one and a dict of "
            f"Optuna distributions. It is a {type(entry).__name__}."
        )
    for key, distribution in space.items():
        if not (isinstance(key, str) and isinstance(distribution, BaseDistribution)):
            raise TypeError(
                f"In strategy {name!r}, {key!r} must be a name with an Optuna distribution, such "
                f"as optuna.distributions.FloatDistribution(0, 1), not {distribution!r}"
            )
        if isinstance(distribution, FloatDistribution) and not math.isfinite(
            distribution.high - distribution.low
        ):
            raise ValueError(f"In strategy {name!r}, {key!r} needs a finite range.")
    _check_call(name, function, space)
    return Strategy(name, function, dict(space))


def _check_call(name: str, function: Function, space: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # A compiled function may not tell.
        return
    try:
        signature.bind(0, **space)
    except TypeError as error:
        call = ", ".join(["seed", *(f"{key}=..." for key in space)])
        raise TypeError(f"Strategy {name!r} cannot be called as f({call}): {error}") from None
