"""SMAC3's facade for hyperparameter optimisation, as an Optuna sampler."""

import tempfile
from pathlib import Path
from typing import Any

import ConfigSpace as cs
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler
from smac import HyperparameterOptimizationFacade, Scenario
from smac.runhistory import TrialValue

from tuning.task import Task


def _configuration_space(task: Task, seed: int) -> cs.ConfigurationSpace:
    space = cs.ConfigurationSpace(seed=seed)
    for name, kind in task.space.items():
        if isinstance(kind, CategoricalDistribution):
            space.add(cs.Categorical(name, kind.choices))
        else:
            number = cs.Integer if isinstance(kind, IntDistribution) else cs.Float
            space.add(number(name, (kind.low, kind.high), log=kind.log))
    for child, parents in task.conditions.items():
        rules = [cs.InCondition(space[child], space[key], list(parents[key])) for key in parents]
        space.add(cs.AndConjunction(*rules) if len(rules) > 1 else rules[0])
    return space


class SmacSampler(BaseSampler):
    """For 100 trials, one at a time. Unlike the other peers, it is told the whole space."""

    def __init__(self, task: Task, seed: int) -> None:
        self._folder = tempfile.TemporaryDirectory()
        scenario = Scenario(
            _configuration_space(task, seed),
            deterministic=True,
            n_trials=100,
            seed=seed,
            output_directory=Path(self._folder.name),
        )
        self._smac = HyperparameterOptimizationFacade(
            scenario, lambda config, seed=0: 0.0, logging_level=False, overwrite=True
        )

    def before_trial(self, study: Any, trial: Any) -> None:
        self._asked = self._smac.ask()

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        return {}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(self, study: Any, trial: Any, name: str, kind: Any) -> Any:
        value = self._asked.config[name]
        if isinstance(kind, CategoricalDistribution):
            return kind.choices[kind.choices.index(value)]
        return min(max(value, kind.low), kind.high)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        self._smac.tell(self._asked, TrialValue(values[0]), save=False)
