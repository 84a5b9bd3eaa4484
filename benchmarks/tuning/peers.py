"""The samplers that are compared. Each is made from the task, a seed and a cost."""

from collections.abc import Callable
from functools import partial
from typing import Any

from optuna import samplers

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, MaxUCB, RoundRobin
from tuning.task import Task

OURS, TPE = "ours", "TPE"


def _with_policy(policy: Any, task: Task, seed: int, cost: Any) -> Any:
    return MaxBanditSampler(policy, cost=cost, seed=seed)


def _tuner_alone(task: Task, seed: int, cost: Any) -> Any:
    return ThresholdAscentSampler(cost=cost, seed=seed).base_sampler


Maker = Callable[[Task, int, Any], Any]
PEERS: dict[str, Maker] = {
    TPE: lambda task, seed, cost: samplers.TPESampler(seed=seed),
    "grouped TPE": lambda task, seed, cost: samplers.TPESampler(
        multivariate=True, group=True, seed=seed
    ),
    # Its default of 50 leaves 100 trials only one generation that is not random.
    "NSGA-II, 20": lambda task, seed, cost: samplers.NSGAIISampler(population_size=20, seed=seed),
}
VARIANTS: dict[str, Maker] = {
    OURS: lambda task, seed, cost: ThresholdAscentSampler(cost=cost, seed=seed),
    "always the policy": partial(_with_policy, AdaptiveThresholdAscent),
    "equal shares": partial(_with_policy, RoundRobin),
    "MaxUCB": partial(_with_policy, MaxUCB),
    "tuner alone": _tuner_alone,
}
