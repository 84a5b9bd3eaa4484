"""What the sampler holds for one study."""

import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalChoiceType, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._history import History
from maxbandit_optuna._optuna_private import StudyView, seeded_copy, whole_study
from maxbandit_optuna._pulls import Cost, find_arm
from maxbandit_optuna._tuners import Tuning
from maxbandit_optuna.policies import Policy

_MOMENT = timedelta(seconds=0.1)


@dataclass(frozen=True)
class Settings:
    policy: Callable[..., Policy]
    arm: str | None
    shared_tuner: BaseSampler
    arm_tuner: BaseSampler
    forwards_hooks: bool  # The default tuners need none, so a study of the arm alone skips them.
    cost: Cost
    seed: int | None


class StudyState:
    """Sends each suggestion to the policy, to the arm's own tuner, or to the shared tuner."""

    def __init__(self, settings: Settings, past_trials: int) -> None:
        self._settings = settings
        # Mixed into every seed, so that a resumed study does not draw its first trials again.
        self._past_trials = past_trials
        salt = [past_trials] if past_trials else []
        self.shared_tuner = seeded_copy(settings.shared_tuner, settings.seed, salt)
        self.history: History | None = None
        self.retired: list[CategoricalChoiceType] = []  # Not yet passed on to the policy.
        self._arm_tuners: dict[int, BaseSampler] = {}
        self._tunings: dict[tuple[int, bool], Tuning] = {}  # By trial, and whether it has its arm.
        self._has_warned = False
        self._last_tell = datetime.min
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_tunings": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def sample(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        history = self.history or self._look_for_arm({**trial.distributions, name: distribution})
        if history is None:
            if (trial.number, False) not in self._tunings:
                self._tunings[trial.number, False] = Tuning(self.shared_tuner, study, trial)
            return self._tunings[trial.number, False].sample(trial, name, distribution)
        if name == history.name:
            if distribution != history.distribution:
                raise ValueError(
                    f"The arm {name!r} was {history.distribution} and cannot become "
                    f"{distribution}. To change its choices, copy the trials into a new study."
                )
            with self._lock:
                while self.retired:
                    history.policy.retire(int(distribution.to_internal_repr(self.retired.pop())))
                index = history.choose(whole_study(study), trial, self._was_just_asked(trial))
                return history.distribution.choices[index]
        arm = history.arm_of(trial)
        if arm is None:
            # No joint draw: a tuner would record it in the trial, where the arm's tuner does too.
            return self.shared_tuner.sample_independent(study, trial, name, distribution)
        if (trial.number, True) not in self._tunings:
            tuner, view = self._tuner_of(arm, history, study, trial)
            tuner.before_trial(view, trial)
            self._tunings[trial.number, True] = Tuning(tuner, view, trial)
        return self._tunings[trial.number, True].sample(trial, name, distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._last_tell = datetime.now()
        self._tunings.pop((trial.number, False), None)
        self._tunings.pop((trial.number, True), None)
        history = self.history or self._look_for_arm(trial.distributions)
        if self._settings.forwards_hooks:
            tuner, arm = self.shared_tuner, history.arm_of(trial) if history else None
            if history and arm is not None:
                tuner, study = self._tuner_of(arm, history, study, trial)
            tuner.after_trial(study, trial, state, values)
        named = self._settings.arm
        if named and not history and state == TrialState.COMPLETE and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"The arm {named!r} was never suggested, so only the base sampler is at work. "
                f"Trial {trial.number} has the parameters {list(trial.params)}.",
                stacklevel=2,
            )

    def reseed(self) -> None:
        for tuner in [self.shared_tuner, *self._arm_tuners.values()]:
            tuner.reseed_rng()

    def _was_just_asked(self, trial: FrozenTrial) -> bool:
        """If so, a second reading of the database would add a quarter to the trial's time."""
        start = trial.datetime_start
        return start is not None and max(self._last_tell, datetime.now() - _MOMENT) < start

    def _look_for_arm(self, distributions: dict[str, BaseDistribution]) -> History | None:
        settings = self._settings
        name = find_arm(settings.arm, distributions)
        with self._lock:
            if name is not None and self.history is None:
                arms = distributions[name]
                assert isinstance(arms, CategoricalDistribution)
                seed = None if settings.seed is None else settings.seed + (self._past_trials << 32)
                policy = settings.policy(len(arms.choices), seed=seed)
                self.history = History(name, arms, policy, settings.cost)
        return self.history

    def _tuner_of(
        self, arm: int, history: History, study: Study, trial: FrozenTrial
    ) -> tuple[BaseSampler, Study]:
        study = whole_study(study)
        with self._lock:
            if not history.was_chosen(trial):  # Its arm was fixed, so storage has not been read.
                history.update(study)
            if arm not in self._arm_tuners:
                salt = [trial.number, arm + 1]
                template, seed = self._settings.arm_tuner, self._settings.seed
                self._arm_tuners[arm] = seeded_copy(template, seed, salt)
            return self._arm_tuners[arm], StudyView(study, history.trials_of(arm))
