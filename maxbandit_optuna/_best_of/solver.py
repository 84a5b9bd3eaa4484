"""The public class `Solver`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from optuna.distributions import BaseDistribution


class Solver:
    """A strategy that `minimize` tells how long to run, what to start from, or both.

    >>> from random import Random
    >>> from maxbandit_optuna import minimize
    >>> def guess(seed):
    ...     x = Random(seed).uniform(1, 100)
    ...     return x * x, x
    >>> def halve(seed, start):
    ...     return start * start / 4, start / 2
    >>> minimize({"guess": guess, "halve": Solver(halve)}, n_trials=30, seed=0).arm
    'halve'

    Args:
        function: Takes a seed, and returns a value or a tuple of a value and a solution. It also
            has an argument named `seconds`, one named `start`, or both. `seconds` is the time that
            this run may take, and needs a `timeout`. `start` is the run's own copy of an earlier
            solution, of any strategy, or None for a fresh run. A function with `start` alone is an
            improver: it always gets the best solution so far, and waits until there is one.
        space: A dict of Optuna distributions. Those parameters are tuned, and passed by name.
    """

    def __init__(
        self, function: Callable[..., Any], space: Mapping[str, BaseDistribution] | None = None
    ) -> None:
        if not callable(function):
            raise TypeError(f"Solver needs a function, not a {type(function).__name__}.")
        self.function, self.space = function, {} if space is None else space
        try:
            self._names = {"seconds", "start"} & inspect.signature(function).parameters.keys()
        except ValueError:  # A compiled function may not tell.
            self._names = set()
        if not self._names:
            raise TypeError(
                "A Solver's function must have an argument named seconds or start, as in "
                "f(seed, seconds, start). A function of a seed alone needs no Solver."
            )

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Call the function."""
        return self.function(*args, **kwargs)
