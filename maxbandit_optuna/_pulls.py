"""What a trial means as a pull."""

from collections.abc import Callable, Mapping
from typing import Literal

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._optuna_private import violates_constraints

Cost = Literal["time"] | Callable[[FrozenTrial], float | None] | None


def find_arm(name: str | None, distributions: Mapping[str, BaseDistribution]) -> str | None:
    """The parameter called `name`, or without a name the first categorical one, if it is there."""
    if name is None:
        kinds = distributions.items()
        return next((key for key, kind in kinds if isinstance(kind, CategoricalDistribution)), None)
    if name not in distributions:
        return None
    if not isinstance(distributions[name], CategoricalDistribution):
        raise ValueError(
            f"The arm {name!r} must be categorical, but it is {distributions[name]}. "
            "Suggest it with suggest_categorical."
        )
    return name


def result_of(trial: FrozenTrial) -> float | None:
    """None unless the trial is complete and feasible. A pruned trial's value is no result."""
    if trial.state != TrialState.COMPLETE or violates_constraints(trial):
        return None
    return trial.value


def cost_of(trial: FrozenTrial, cost: Cost) -> float | None:
    """None where it is not known."""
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
