"""The samplers."""

import math
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalChoiceType
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._base_samplers import BaseSamplers, check_base_sampler
from maxbandit_optuna._optuna_private import store_constraints, stored_trials, whole_study
from maxbandit_optuna._pulls import Allows, Cost
from maxbandit_optuna._study_state import Settings, StudyState
from maxbandit_optuna._tuner.sampler import TunerSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy, ThresholdAscent

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]

_STATES_LOCK = threading.RLock()


class MaxBanditSampler(BaseSampler):
    """Lets a bandit policy choose one categorical parameter, the arm, and tunes the rest.

    >>> from maxbandit_optuna.policies import MaxUCB
    >>> sampler = MaxBanditSampler(MaxUCB, "model")

    A trial that fails, is pruned or breaks a constraint is a failed pull, and a running one is a
    pull in flight. History is read from the study's storage, so workers can share it.

    Args:
        policy: A policy class, or a `functools.partial` of one.
        arm: The parameter's name. By default it is found as `find_arm` describes.
        base_sampler: Draws the other parameters. Each arm gets a copy that sees only that arm's
            trials. By default one Gaussian process tunes all arms that share parameters.
        cost: "time", or a function that gives a finished trial's cost (None if unknown). The
            policy and the default tuner then seek the best result for the total cost.
        constraints_func: Gives a complete or pruned trial's constraints, as for Optuna's samplers.
            Above zero is infeasible. On Optuna 5, `trial.set_constraint` does the same.
        allows: Is shown a trial's planned parameters, and may refuse them. Another plan is then
            made, and the trial is pruned if none is allowed. A parameter is in the plan only once
            an earlier trial has had it.
        seed: Makes a sequential study repeat exactly. It also seeds an unseeded `base_sampler`.

    Attributes:
        base_sampler: The sampler that was given, or the default tuner.
    """

    def __init__(
        self,
        policy: Callable[..., Policy],
        arm: str | None = None,
        *,
        base_sampler: BaseSampler | None = None,
        cost: Cost = None,
        constraints_func: ConstraintsFunc | None = None,
        allows: Allows = None,
        seed: int | None = None,
    ) -> None:
        _check_arguments(policy, arm, cost, constraints_func, allows, seed)
        self._constraints_func, seed = constraints_func, None if seed is None else int(seed)
        self._configure(policy, arm, base_sampler, cost, seed, allows)

    def _configure(
        self,
        policy: Callable[..., Policy],
        arm: str | None,
        base_sampler: BaseSampler | None,
        cost: Cost,
        seed: int | None,
        allows: Allows = None,
    ) -> None:
        self.base_sampler = (
            TunerSampler(cost, seed) if base_sampler is None else check_base_sampler(base_sampler)
        )
        has_defaults = policy is AdaptiveThresholdAscent and base_sampler is None
        shares_arm = isinstance(self, ThresholdAscentSampler) and has_defaults
        self._settings = Settings(policy, arm, base_sampler, cost, seed, shares_arm, allows)
        self._is_reseeded = False
        self._states: WeakKeyDictionary[Study, StudyState] = WeakKeyDictionary()
        self._unpickled: dict[str, StudyState] = {}

    def __getstate__(self) -> dict[str, Any]:
        with _STATES_LOCK:
            by_name = self._unpickled | {key.study_name: each for key, each in self._states.items()}
        return {**self.__dict__, "_states": None, "_unpickled": by_name}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _states=WeakKeyDictionary())
        # An earlier release pickled it. Storage has the trials.
        if "_constraints_func" not in state:
            # Before the tuner, the default was TPE.
            old, has_tuner = state["_settings"], "_is_reseeded" in state
            is_given = old.base_sampler if has_tuner else old.forwards_hooks
            base = self.base_sampler if is_given else None
            self._configure(old.policy, old.arm, base, old.cost, old.seed)
            self._constraints_func, self._unpickled = None, state["_unpickled"] if has_tuner else {}

    def retire(self, study: Study, choice: CategoricalChoiceType) -> None:
        """Stop choosing this arm in this study. It is not stored: other workers go on."""
        self._state(study).retired.append(choice)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._settings.base_sampler:  # The default tuner needs no hook.
            self._shared_sampler(study).before_trial(study, trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}  # The joint draw has to wait until the arm is known.

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        return self._shared_sampler(study).sample_relative(study, trial, search_space)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._state(study).sample(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        try:
            if self._constraints_func and state in (TrialState.COMPLETE, TrialState.PRUNED):
                _record_constraints(whole_study(study), trial, self._constraints_func)
        finally:
            self._state(study).after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        with _STATES_LOCK:
            self._is_reseeded = True  # For the studies that it has not met yet.
            states = list(self._states.values())
        for state in states:
            state.reseed()

    def _shared_sampler(self, study: Study) -> BaseSampler:
        tuner = self._state(study).tuner
        return tuner.shared if isinstance(tuner, BaseSamplers) else tuner

    def _state(self, study: Study) -> StudyState:
        study = whole_study(study)
        if state := self._states.get(study):
            return state
        state = self._unpickled.pop(study.study_name, None)
        if state is None or not state.tracker.feed.is_past_of(stored_trials(study)):
            state = StudyState(self._settings, study)
        elif state.is_outdated:
            retired, state = state.retired, StudyState(self._settings, study)
            state.retired = retired
        if self._is_reseeded:
            state.reseed()
        with _STATES_LOCK:
            return self._states.setdefault(study, state)


class ThresholdAscentSampler(MaxBanditSampler):
    """Spends a study's trials on the choice that is most likely to give the best result.

    >>> import optuna
    >>> def objective(trial):
    ...     spread = trial.suggest_categorical("spread", [1, 10])
    ...     return trial.suggest_float("x", -1, 1) * spread
    >>> study = optuna.create_study(sampler=ThresholdAscentSampler(seed=0))
    >>> study.optimize(objective, n_trials=30)
    >>> study.best_params["spread"]
    10

    The policy is `AdaptiveThresholdAscent`. Any of `s`, `n_trials` and `delta` selects the paper's
    `ThresholdAscent`, with the paper's values for those left out. With none of these, no `arm` and
    no `base_sampler`, the tuner takes over an arm that turns out not to branch the space.

    Args:
        arm: The name of the categorical parameter that the policy chooses. By default it is found
            as `find_arm` describes.
        s: How many of the best results the paper's policy counts. The paper has 100.
        n_trials: The budget that the paper's policy plans for. The paper has 10,000.
        delta: The chance that its confidence bounds may fail. The paper has 0.01.
        base_sampler: Draws the other parameters. Each arm gets a copy that sees only that arm's
            trials. By default one Gaussian process tunes all arms that share parameters.
        cost: "time", or a function that gives a finished trial's cost (None if unknown). The
            policy and the default tuner then seek the best result for the total cost.
        constraints_func: Gives a complete or pruned trial's constraints, as for Optuna's samplers.
            Above zero is infeasible.
        seed: Makes a sequential study repeat exactly. It also seeds an unseeded `base_sampler`.
    """

    def __init__(
        self,
        arm: str | None = None,
        *,
        s: float | None = None,
        n_trials: int | None = None,
        delta: float | None = None,
        base_sampler: BaseSampler | None = None,
        cost: Cost = None,
        constraints_func: ConstraintsFunc | None = None,
        seed: int | None = None,
    ) -> None:
        paper: dict[str, Any] = {"s": s, "n_trials": n_trials, "delta": delta}
        paper = {name: value for name, value in paper.items() if value is not None}
        policy = partial(ThresholdAscent, **paper) if paper else AdaptiveThresholdAscent
        super().__init__(
            policy,
            arm,
            base_sampler=base_sampler,
            cost=cost,
            constraints_func=constraints_func,
            seed=seed,
        )


def _check_arguments(
    policy: Callable[..., Policy],
    arm: str | None,
    cost: Cost,
    constraints_func: ConstraintsFunc | None,
    allows: Allows,
    seed: int | None,
) -> None:
    if not callable(policy):
        raise TypeError(f"policy must be a policy class or a partial of one, not {policy!r}")
    if arm is not None and not isinstance(arm, str):
        raise TypeError(f"arm must be the name of a parameter, not {arm!r}")
    if not (cost is None or cost == "time" or callable(cost)):
        raise ValueError(f'cost must be "time" or a function of the trial, not {cost!r}')
    if not (constraints_func is None or callable(constraints_func)):
        raise TypeError(
            f"constraints_func must be a function of the trial, not {constraints_func!r}"
        )
    if not (allows is None or callable(allows)):
        raise TypeError(f"allows must be a function of the parameters, not {allows!r}")
    if seed is not None and (not isinstance(seed, Integral) or not 0 <= seed < 2**32):
        raise ValueError(f"seed must be an integer from 0 to 2**32 - 1, not {seed!r}")
    example = policy(2, seed=0)  # Bad options fail here, and not in the first trial.
    if cost is not None and not getattr(example, "uses_cost", True):
        warnings.warn(f"{type(example).__name__} takes no account of cost.", stacklevel=3)


def _record_constraints(study: Study, trial: FrozenTrial, function: ConstraintsFunc) -> None:
    """Store the trial's constraints. If `function` fails, the trial is stored as infeasible."""
    values = None
    try:
        given = function(trial)
        try:
            if isinstance(given, Mapping):
                raise TypeError
            numbers = tuple(float(value + 0) for value in given)
        except TypeError:
            raise TypeError(
                f"constraints_func must return a list of numbers, not {given!r}"
            ) from None
        if any(map(math.isnan, numbers)):
            raise ValueError(f"constraints_func gave NaN for trial {trial.number}: {numbers}")
        values = numbers
    finally:
        store_constraints(study, trial, values)
