"""Reads a trial as a pull: its arm, its values and its cost."""

from collections.abc import Callable
from typing import Any, Literal

from optuna import Study
from optuna.distributions import CategoricalDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._optuna_private import constraints_of

Cost = Literal["time"] | Callable[[FrozenTrial], float | None] | None
Allows = Callable[[dict[str, Any]], bool] | None


def choice_index(trial: FrozenTrial, name: str, choices: CategoricalDistribution) -> int | None:
    """The index of the trial's value of `name` among `choices`, or None if it has none of them."""
    if name not in trial.params:
        return None
    try:
        return int(choices.to_internal_repr(trial.params[name]))
    except ValueError:  # Storage changes some choices, such as tuples, but keeps their order.
        own = trial.distributions[name]
        if isinstance(own, CategoricalDistribution) and len(own.choices) == len(choices.choices):
            return int(own.to_internal_repr(trial.params[name]))
        return None


def signs_of(study: Study) -> list[int]:
    """For each objective, the 1 or -1 that turns a value into a payoff, of which more is better."""
    return [1 if each == StudyDirection.MAXIMIZE else -1 for each in study.directions]


def values_of(trial: FrozenTrial) -> list[float] | None:
    """The trial's values, or None unless it is complete and feasible.

    A pruned trial's value is no result.
    """
    if trial.state != TrialState.COMPLETE:
        return None
    is_infeasible = trial.system_attrs and max(constraints_of(trial).values(), default=0) > 0
    return None if is_infeasible else trial.values


def cost_of(trial: FrozenTrial, cost: Cost) -> float | None:
    """The trial's cost, in seconds if `cost` is "time", or None if it is not known."""
    if cost is None:
        return None
    if cost == "time":
        seconds = trial.duration.total_seconds() if trial.duration else 0
        return seconds if seconds > 0 else None  # An added trial has no duration of its own.
    try:
        return cost(trial)
    except Exception:
        if trial.state == TrialState.COMPLETE:
            raise
        return None  # It may have stopped before it recorded its cost.
