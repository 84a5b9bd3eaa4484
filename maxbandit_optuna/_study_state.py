"""What the sampler holds for one study."""

import copy
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalChoiceType
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._base_samplers import BaseSamplers
from maxbandit_optuna._batches import BatchWatch
from maxbandit_optuna._history import History
from maxbandit_optuna._optuna_private import (
    StudyView,
    contains,
    fixed_params,
    imposed_params,
    seeded_copy,
    stored_trials,
    whole_study,
)
from maxbandit_optuna._pulls import Allows, Cost, signs_of
from maxbandit_optuna._tracker import ArmTracker
from maxbandit_optuna._tuner.sampler import Pull, TunerSampler
from maxbandit_optuna.policies import Policy

_MOMENT = timedelta(seconds=0.1)


@dataclass(frozen=True)
class Settings:
    policy: Callable[..., Policy]
    arm: str | None
    base_sampler: BaseSampler | None
    cost: Cost
    seed: int | None
    shares_arm: bool  # Whether the default tuner has a say in an arm that is not named.
    allows: Allows = None


class StudyState:
    """Settles a trial's arm at its first suggestion, and has a tuner draw the rest to suit it."""

    # True only in an earlier release's pickle, of which only `retired` still counts.
    is_outdated = True

    def __init__(self, settings: Settings, study: Study) -> None:
        self._settings, self._signs = settings, signs_of(study)
        # Mixed into every seed, so that a resumed study does not draw its first trials again.
        past = sum(trial.state.is_finished() for trial in stored_trials(study))
        seed = None if settings.seed is None else settings.seed + (past << 32)
        base = settings.base_sampler
        self.tuner = _new_tuner(settings, past)
        self._fixed = {} if base is None else fixed_params(base)
        self.tracker = ArmTracker(study, settings.arm, settings.policy, seed)
        self.retired: list[CategoricalChoiceType] = []
        self.is_outdated = False
        self._trials: Sequence[FrozenTrial] = ()
        self._begun: set[int] = set()
        self._has_warned = False
        self._last_tell = datetime.min
        self._batches = BatchWatch()
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        """A copy of the state, since other threads go on while it is pickled."""
        with self._lock:
            state: dict[str, Any] = {**self.__dict__, "_lock": None, "_trials": (), "_begun": set()}
            settings = self._settings
            unchanging = [settings, settings.cost, settings.allows, *self.tracker.feed.finished]
            return copy.deepcopy(state, {id(each): each for each in unchanging})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock(), _batches=BatchWatch())

    def sample(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        with self._lock:
            history = self._catch_up(whole_study(study), trial, {name: distribution})
            arm = self._arm_of(study, trial, history, name == history.name) if history else None
            if history and arm is not None and name == history.name:
                return history.distribution.choices[arm]
            if isinstance(self.tuner, BaseSamplers):
                return self.tuner.sample(study, trial, name, distribution, history, arm)
            pull = None if history is None or arm is None else _pull(history, arm)
            return self.tuner.suggest(self._view(study), trial, name, distribution, pull)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        with self._lock:
            if isinstance(self.tuner, BaseSamplers):
                history = self._catch_up(whole_study(study), trial, {})
                self.tuner.after_trial(study, trial, state, values, history)
            self._last_tell = datetime.now()
            self._begun.discard(trial.number)
            if self._settings.cost == "time":
                self._batches.note_tell(trial, is_last_open=not self._begun)
            self.tracker.note.write(whole_study(study))
            if history := self.tracker.history:
                history.chosen.pop(trial.number, None)
            elif state == TrialState.COMPLETE:
                self._warn_of_missing_arm(trial)

    def reseed(self) -> None:
        with self._lock:
            self.tuner.reseed_rng()
            self.tracker.seed, history = None, self.tracker.history
            if history and isinstance(history.policy, Policy):
                history.policy._rng.seed()

    def _catch_up(
        self, study: Study, trial: FrozenTrial, asked: Mapping[str, BaseDistribution]
    ) -> History | None:
        """Update and return the arm's history, if any. Storage is read once for each trial."""
        is_first = trial.number not in self._begun
        if is_first:
            self._begun.add(trial.number)
            self._batches.note_ask()
            # If it was just asked, a second reading of a database would add a quarter to its time.
            start = trial.datetime_start or datetime.min
            is_fresh = self._last_tell < start and datetime.now() - start < _MOMENT
            self._trials = stored_trials(study, is_fresh)
            self.tracker.read(self._trials)
        history = self.tracker.follow(trial, asked, is_first)
        if history:
            history.update(self._signs, self._settings.cost)
        return history

    def _arm_of(
        self, study: Study, trial: FrozenTrial, history: History, is_asked: bool
    ) -> int | None:
        """The index of the trial's arm. None if it may never have one, or the tuner will choose."""
        arm = history.arm_of(trial)
        if arm is not None or (history.is_optional and not is_asked):
            return arm
        if trial.number not in history.chosen:
            stored = self.tracker.feed.unfinished.get(trial.number)
            fixed = self._fixed | imposed_params(whole_study(study), stored)
            if history.name not in fixed:
                arm = self._choose(study, trial, history)
            elif contains(history.distribution, fixed[history.name]):
                arm = int(history.distribution.to_internal_repr(fixed[history.name]))
            if arm is None:
                return None
            history.chosen[trial.number] = arm
        return history.chosen[trial.number]

    def _choose(self, study: Study, trial: FrozenTrial, history: History) -> int | None:
        """The index of the arm that the policy chooses, or None to leave that to the tuner."""
        if self.retired:
            self._retire(history)
        tuner, finder = self.tuner, self.tracker.finder
        is_named, has_defaults = self.tracker.note.named, self._settings.shares_arm
        if is_named or not has_defaults or finder.is_alone(history.name):
            return history.choose(trial.number)
        assert isinstance(tuner, TunerSampler)
        view = self._view(study)
        may_branch = not history.has_tried_enough or finder.decides(history.name)
        if not (may_branch or self.retired) and tuner.finds_new(view, trial, None):
            return None
        if tuner.is_finite(view):
            return history.choose_with_new_point(
                trial.number, lambda arm: tuner.finds_new(view, trial, _pull(history, arm))
            )
        return history.choose(trial.number)

    def _retire(self, history: History) -> None:
        for choice in self.retired:
            if contains(history.distribution, choice):
                history.policy.retire(int(history.distribution.to_internal_repr(choice)))
            # Until the arm is settled, the choice may be of one that is yet to be found.
            elif self.tracker.note.named or self.tracker.finder.is_settled:
                self.retired.remove(choice)
                raise ValueError(
                    f"{choice!r} cannot retire: the arm is {history.name!r}, with the choices "
                    f"{history.distribution.choices}. Give the sampler the name of another."
                )

    def _view(self, study: Study) -> Study:
        return StudyView(whole_study(study), self._trials)

    def _warn_of_missing_arm(self, trial: FrozenTrial) -> None:
        named = self._settings.arm
        if named and named not in trial.params and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"The arm {named!r} was never suggested, so only the base sampler is at work. "
                f"Trial {trial.number} has the parameters {list(trial.params)}.",
                stacklevel=3,
            )


def _new_tuner(settings: Settings, past_trials: int) -> TunerSampler | BaseSamplers:
    base = settings.base_sampler or TunerSampler(settings.cost, settings.seed)
    if not isinstance(base, TunerSampler):
        return BaseSamplers(base, settings.seed, past_trials, settings.allows)
    tuner = seeded_copy(base, settings.seed, [])  # It tells the arms apart by itself.
    assert isinstance(tuner, TunerSampler)
    tuner.allows = settings.allows
    return tuner


def _pull(history: History, arm: int) -> Pull:
    return Pull(history.name, history.distribution, arm)
