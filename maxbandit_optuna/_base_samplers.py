"""A base sampler that the user gave, of which each arm gets a copy."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

from optuna import Study, TrialPruned, samplers
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._history import History
from maxbandit_optuna._optuna_private import (
    StudyView,
    contains,
    fixed_params,
    nested_samplers,
    seeded_copy,
    whole_study,
)
from maxbandit_optuna._pulls import Allows, choice_index

# These plan over the whole study or keep their state in it, so copies would corrupt each other.
_WHOLE_STUDY_SAMPLERS = (
    samplers.BruteForceSampler,
    samplers.GridSampler,
    samplers.NSGAIISampler,
    samplers.NSGAIIISampler,
    samplers.QMCSampler,
    getattr(samplers, "BaseGASampler", samplers.NSGAIISampler),
)
_REDRAWS = 200


def check_base_sampler(sampler: BaseSampler) -> BaseSampler:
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


class BaseSamplers:
    """One copy of the base sampler per arm, called as Optuna would on that arm's trials alone.

    Attributes:
        shared: The copy for trials that have no arm.
    """

    _allows: Allows = None  # The default for an instance that was pickled without it.

    def __init__(
        self, template: BaseSampler, seed: int | None, past_trials: int, allows: Allows
    ) -> None:
        self._template, self._seed, self._allows = template, seed, allows
        self._is_reseeded = False
        self.shared = seeded_copy(template, seed, [past_trials] if past_trials else [])
        self._copies: dict[tuple[str, int], BaseSampler] = {}
        self._draws: dict[int, _Draw] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_draws": {}}

    def sample(
        self,
        study: Study,
        trial: FrozenTrial,
        name: str,
        distribution: BaseDistribution,
        history: History | None,
        arm: int | None,
    ) -> Any:
        if history and arm is None:
            # No joint draw: a sampler would record it in the trial, where the arm's does too.
            return self.shared.sample_independent(study, trial, name, distribution)
        sampler, draw = self._copy_for(history, arm, trial), self._draws.get(trial.number)
        if draw is None or draw.sampler is not sampler:
            if history and arm is not None:
                study = StudyView(whole_study(study), history.trials_of(arm, trial.number))
                sampler.before_trial(study, trial)
            settled = {*trial.params, history.name} if history else {*trial.params}
            draw = self._draws[trial.number] = _Draw(sampler, study, trial, settled)
            if self._allows:
                draw.redraw_until(self._allows, trial, self._seed)
        return draw.sample(trial, name, distribution)

    def after_trial(
        self,
        study: Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
        history: History | None,
    ) -> None:
        self._draws.pop(trial.number, None)
        arm = history.arm_of(trial) if history else None
        if history and arm is not None:
            study = StudyView(whole_study(study), history.trials_of(arm, trial.number))
        self._copy_for(history, arm, trial).after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._is_reseeded = True
        for sampler in [self.shared, *self._copies.values()]:
            sampler.reseed_rng()

    def _copy_for(
        self, history: History | None, arm: int | None, trial: FrozenTrial
    ) -> BaseSampler:
        if history is None or arm is None:
            return self.shared
        if (history.name, arm) not in self._copies:
            duplicate = seeded_copy(self._template, self._seed, [trial.number, arm + 1])
            if self._is_reseeded:
                duplicate.reseed_rng()
            self._copies[history.name, arm] = duplicate
        return self._copies[history.name, arm]


class _Draw:
    """One trial's joint draw, and single ones for whatever that leaves out."""

    def __init__(
        self, sampler: BaseSampler, study: Study, trial: FrozenTrial, settled: set[str]
    ) -> None:
        self.sampler, self._study, self._settled = sampler, study, settled
        space = sampler.infer_relative_search_space(study, trial).items()
        space_left = {name: kind for name, kind in space if name not in settled and _is_json(kind)}
        self._joint = sampler.sample_relative(study, trial, space_left)

    def redraw_until(
        self, allows: Callable[[dict[str, Any]], bool], trial: FrozenTrial, seed: int | None
    ) -> None:
        """Redraw the trial's parameters until `allows` accepts them, or else prune the trial.

        The redraws are random, since a sampler that is asked again tends to give the same answer.
        """
        shown = self._study.get_trials(deepcopy=False)
        space = max((each.distributions for each in shown), key=len, default={})
        fixed = {n: v for n, v in fixed_params(self.sampler).items() if n in space} | trial.params
        space = {name: kind for name, kind in space.items() if name not in {*self._settled, *fixed}}
        self._joint = {name: self.sample(trial, name, kind) for name, kind in space.items()}
        random = seeded_copy(samplers.RandomSampler(), seed, [trial.number])
        for _ in range(_REDRAWS):
            if allows(self._joint | fixed):
                return
            for name, kind in space.items():
                self._joint[name] = random.sample_independent(self._study, trial, name, kind)
        raise TrialPruned("No candidate was allowed.")

    def sample(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
        if name in self._joint and contains(distribution, self._joint[name]):
            return self._joint[name]
        study = self._study
        if not _is_json(distribution):
            shown = [_with_choices(each, name, distribution) for each in study.get_trials(False)]
            study = StudyView(whole_study(study), shown)
        return self.sampler.sample_independent(study, trial, name, distribution)


def _is_json(distribution: BaseDistribution) -> bool:
    """Whether the distribution's choices survive JSON, in which TPE keeps its joint draw.

    JSON refuses some choices and changes others.
    """
    choices = getattr(distribution, "choices", ())
    return all(choice is None or isinstance(choice, str | int | float) for choice in choices)


def _with_choices(trial: FrozenTrial, name: str, distribution: Any) -> FrozenTrial:
    """The trial with the objective's own choice in place of what storage has made of it."""
    index = choice_index(trial, name, distribution)
    if index is None or trial.params[name] is distribution.choices[index]:
        return trial
    restored = copy.copy(trial)
    restored.params = trial.params | {name: distribution.choices[index]}
    restored.distributions = trial.distributions | {name: distribution}
    return restored
