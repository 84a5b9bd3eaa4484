"""The base samplers, which draw every parameter but the arm."""

import math
import warnings
from typing import Any

from optuna import Study, samplers
from optuna.distributions import BaseDistribution
from optuna.exceptions import ExperimentalWarning
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial

from maxbandit_optuna._optuna_private import contains, nested_samplers

# These plan over the whole study or keep their state in it, so copies would corrupt each other.
_WHOLE_STUDY_SAMPLERS = (
    samplers.BruteForceSampler,
    samplers.GridSampler,
    samplers.NSGAIISampler,
    samplers.NSGAIIISampler,
    samplers.QMCSampler,
    getattr(samplers, "BaseGASampler", samplers.NSGAIISampler),
)


def _good_trials(trials: int) -> int:
    return min(math.ceil(trials / 4), 25)


def default_tuner() -> BaseSampler:
    """TPE for the few dozen trials that an arm gets: a short start-up, and more good trials."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExperimentalWarning)
        warnings.simplefilter("ignore", FutureWarning)
        return TPESampler(
            n_startup_trials=3,
            gamma=_good_trials,
            multivariate=True,
            constant_liar=True,
            warn_independent_sampling=False,
        )


def check_tuner(sampler: BaseSampler) -> BaseSampler:
    if not isinstance(sampler, BaseSampler):
        raise TypeError(f"base_sampler must be an Optuna sampler instance, not {sampler!r}")
    for nested in nested_samplers(sampler):
        if isinstance(nested, _WHOLE_STUDY_SAMPLERS):
            raise ValueError(
                f"{type(nested).__name__} cannot be the base_sampler: it needs the whole study, "
                "and each arm is tuned on its own trials. Use TPESampler, RandomSampler "
                "or CmaEsSampler."
            )
    return sampler


class Tuning:
    """One trial's dealings with one base sampler, in the order that Optuna would call it."""

    def __init__(self, sampler: BaseSampler, study: Study, trial: FrozenTrial) -> None:
        self._sampler, self._study = sampler, study
        space = sampler.infer_relative_search_space(study, trial)
        space = {name: kind for name, kind in space.items() if name not in trial.params}
        self._joint = sampler.sample_relative(study, trial, space)

    def sample(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
        if name in self._joint and contains(distribution, self._joint[name]):
            return self._joint[name]
        return self._sampler.sample_independent(self._study, trial, name, distribution)
