"""The user's strategies, and one run of them."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, FloatDistribution

from maxbandit_optuna._best_of.found import Found
from maxbandit_optuna._best_of.solver import Solver
from maxbandit_optuna._commands.command import Command
from maxbandit_optuna._messages import warn

Function = Callable[..., Any]
Strategies = Mapping[str, Function | Command | tuple[Function, Mapping[str, BaseDistribution]]]


class Strategy(NamedTuple):
    name: str
    function: Function | Command
    space: dict[str, BaseDistribution]
    takes_seed: bool = True  # If not, it is deterministic.
    takes_seconds: bool = False
    takes_start: bool = False

    @property
    def is_command(self) -> bool:
        return isinstance(self.function, Command)

    @property
    def is_solver(self) -> bool:
        return self.takes_seconds or self.takes_start

    @property
    def is_improver(self) -> bool:
        return self.takes_start and not self.takes_seconds


class Run(NamedTuple):
    """One call of the strategy whose index is `arm`. Only a solver's has `seconds` or `start`."""

    arm: int
    seed: int
    params: dict[str, Any]
    seconds: float | None = None
    start: Found | None = None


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
    if isinstance(entry, Command):
        return _read_command(name, entry)
    space: Any = {}
    function, told = entry, set[str]()
    if isinstance(entry, Solver):
        function, space, told = entry.function, entry.space, entry._names
    elif isinstance(entry, tuple | list) and len(entry) == 2:
        function, space = entry
    if isinstance(function, Command):
        raise TypeError(f"Strategy {name!r} must have its space inside: Command(..., space=space).")
    if isinstance(function, Solver):
        raise TypeError(f"Strategy {name!r} must have its space inside: Solver(function, space).")
    if callable(function) and not isinstance(space, Mapping):
        kind = type(space).__name__
        raise TypeError(
            f"Strategy {name!r} needs a dict of Optuna distributions as its space, not a {kind}."
        )
    if not callable(function):
        raise TypeError(
            f"Strategy {name!r} must be a function of a seed, or a pair of one and a dict of "
            f"Optuna distributions. It is a {type(entry).__name__}."
        )
    _check_space(name, space)
    if both := sorted(told & space.keys()):
        raise ValueError(f"In strategy {name!r}, {both[0]!r} is given to it, and cannot be tuned.")
    takes_seed = _takes_seed(name, function, [*sorted(told), *space])
    return Strategy(name, function, dict(space), takes_seed, "seconds" in told, "start" in told)


def _read_command(name: str, command: Command) -> Strategy:
    names, space = command._names, command._space
    _check_space(name, space)
    varies = bool(space or names & {"seed", "seconds", "start"})
    if not varies:
        warn(f"The command {name!r} has no {{seed}} or anything else that varies, so it runs once.")
    return Strategy(name, command, space, varies, "seconds" in names, "start" in names)


def _check_space(name: str, space: Mapping[Any, Any]) -> None:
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


def _takes_seed(name: str, function: Function, keywords: list[str]) -> bool:
    """Whether the function takes a seed and the keywords. If not, it must need no argument."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # A compiled function may not tell.
        return True
    first = next(iter(signature.parameters), None)
    if not keywords and first == "seconds" and not _mismatch(signature, 0):
        warn(
            f"Strategy {name!r} gets its seed as seconds. To be given a time limit, it must be "
            "Solver(function), of a function f(seed, seconds)."
        )
    if not keywords and not _mismatch(signature):
        return not _mismatch(signature, 0)
    if error := _mismatch(signature, 0, **dict.fromkeys(keywords)):
        call = ", ".join(["seed", *(f"{key}=..." for key in keywords)])
        message = f"Strategy {name!r} cannot be called as f({call}): {error}"
        if first in keywords:
            message += ". Its first argument must be the seed, even if it does not use one."
        elif {"seconds", "start"} & (signature.parameters.keys() - keywords):
            message += ". To be given seconds or a start, it must be Solver(function)."
        raise TypeError(message)
    return True


def cannot_take_one(function: Function) -> str | None:
    """Why the function cannot be called with one argument, if its signature shows that."""
    try:
        return _mismatch(inspect.signature(function, follow_wrapped=False), 0)
    except (TypeError, ValueError):
        return None


def _mismatch(signature: inspect.Signature, /, *args: Any, **kwargs: Any) -> str | None:
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        return str(error)
    return None
