"""Makes the points that a proposal is chosen from."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.space import Array


class Candidates(NamedTuple):
    """Candidate points, with a value in every column in case the objective asks for more."""

    values: Array
    units: Array  # NaN for a parameter that it is not expected to have.


def realized(seen: Observations, units: Array, guess: Array) -> Candidates:
    """The nearest points that the trial can take. `guess` is which parameters they would have."""
    values = np.where(np.isnan(seen.settled), seen.space.from_unit(units), seen.settled)
    is_active = seen.active(values, guess)
    return Candidates(values, np.where(is_active, seen.space.to_unit(values), np.nan))


def at_random(seen: Observations, count: int, rng: Generator) -> Candidates:
    units = rng.random((count, len(seen.columns)))
    return realized(seen, units, np.ones(units.shape, bool))


def mutated(
    seen: Observations, parents: Array, scales: Array | float, rates: Array | float, rng: Generator
) -> Array:
    """A mutated child of each parent: one parameter changes, and each other one at its rate."""
    space, is_absent = seen.space, np.isnan(parents)
    lots, fresh = rng.random((2, *parents.shape))
    lots += is_absent | ~seen.is_free
    lowest = lots.min(axis=1, keepdims=True)
    steps = rng.standard_normal(parents.shape) * scales
    # The one parameter moves to another value, however far apart its values are.
    steps = np.copysign(np.maximum(np.abs(steps), (lots == lowest) / space.sizes), steps)
    is_changed = lots <= np.maximum(lowest, rates)
    is_redrawn = is_absent | (is_changed & space.is_choice)
    return np.asarray(np.where(is_redrawn, fresh, parents + steps * is_changed))


def log_uniform(low: float, high: float, count: int, rng: Generator) -> Array:
    return np.exp(rng.uniform(math.log(low), math.log(high), (count, 1)))


def favouring_first(ranked: Array, count: int, chance: float, rng: Generator) -> Array:
    return np.asarray(ranked[(rng.geometric(chance, count) - 1) % len(ranked)])


def distinct(seen: Observations, count: int, rng: Generator) -> Array:
    """The values of so many distinct points of the space, or of all if it has fewer."""
    space, values = seen.space, at_random(seen, 1, rng).values
    for index in seen.conditions.parents_first(seen.columns).tolist():
        if not seen.is_free[index]:
            continue
        is_active = seen.active(values, np.ones(values.shape, bool))[:, index]
        if not is_active.any():
            continue
        size = int(min(space.sizes[index], count))
        width = min(size, math.ceil(count / is_active.sum()))
        levels = space.low[index] + space.step[index] * rng.permutation(size)[:width]
        if not space.is_discrete[index]:
            levels = at_random(seen, width, rng).values[:, index]
        children = np.repeat(values[is_active], width, axis=0)
        children[:, index] = np.resize(np.minimum(levels, space.high[index]), len(children))
        values = np.concatenate([values[~is_active], children])
    return rng.permutation(values)
