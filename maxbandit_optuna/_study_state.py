"""What the sampler holds for one study."""

import copy
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalChoiceType, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._arm import ArmFinder, ArmNote, check_arm, is_whole
from maxbandit_optuna._base_samplers import BaseSamplers
from maxbandit_optuna._feed import Feed
from maxbandit_optuna._history import History
from maxbandit_optuna._optuna_private import (
    StudyView,
    contains,
    fixed_params,
    imposed_params,
    stored_trials,
    whole_study,
)
from maxbandit_optuna._pulls import Cost, sign_of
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
    shares_arm: bool = False  # Whether the default tuner has a say in an arm that is not named.


class StudyState:
    """Settles a trial's arm at its first suggestion, and has a tuner draw the rest to suit it."""

    def __init__(self, settings: Settings, study: Study) -> None:
        self._settings = settings
        # Mixed into every seed, so that a resumed study does not draw its first trials again.
        past = sum(trial.state.is_finished() for trial in stored_trials(study))
        self._seed = None if settings.seed is None else settings.seed + (past << 32)
        base = settings.base_sampler
        self.tuner: TunerSampler | BaseSamplers = (
            TunerSampler(settings.cost, settings.seed)
            if base is None
            else BaseSamplers(base, settings.seed, past)
        )
        self._fixed = {} if base is None else fixed_params(base)
        self.feed, self._finder, self._note = Feed(), ArmFinder(), ArmNote(settings.arm)
        self._note.read(study)
        self.retired: list[CategoricalChoiceType] = []
        self._history: History | None = None
        self._is_confirmed = False  # Whether the objective itself has given the arm's choices.
        self._trials: Sequence[FrozenTrial] = ()
        self._begun: set[int] = set()
        self._chosen: dict[int, int] = {}
        self._has_warned = False
        self._last_tell = datetime.min
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        """A copy, since other threads go on while it is pickled."""
        with self._lock:
            state: dict[str, Any] = {**self.__dict__, "_lock": None, "_trials": (), "_begun": set()}
            unchanging = [self._settings, self._settings.cost, *self.feed.finished]
            return copy.deepcopy(state, {id(each): each for each in unchanging})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def sample(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        with self._lock:
            self._catch_up(whole_study(study), trial, {name: distribution})
            history = self._history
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
                self._catch_up(whole_study(study), trial, {})
                self.tuner.after_trial(study, trial, state, values, self._history)
            self._last_tell = datetime.now()
            self._begun.discard(trial.number)
            self._chosen.pop(trial.number, None)
            self._note.write(whole_study(study))
            if state == TrialState.COMPLETE and not self._history:
                self._warn_of_missing_arm(trial)

    def reseed(self) -> None:
        with self._lock:
            self._seed = None
            self.tuner.reseed_rng()
            if self._history and isinstance(self._history.policy, Policy):
                self._history.policy._rng.seed()

    def _catch_up(
        self, study: Study, trial: FrozenTrial, asked: Mapping[str, BaseDistribution]
    ) -> None:
        """Read storage once for each trial, and follow the arm as the evidence changes."""
        is_first = trial.number not in self._begun
        if is_first:
            self._begun.add(trial.number)
            self._read(study, trial)
        if self._note.lacks(asked):
            self._note.see({**trial.distributions, **asked})
        if is_first or not self._history or self._history.name not in self._finder.distributions:
            self._follow_arm(trial, asked)
        if history := self._history:
            if history.name in asked:
                history = self._confirm(history, asked[history.name])
            history.update(sign_of(study), self._settings.cost)

    def _read(self, study: Study, trial: FrozenTrial) -> None:
        # If it was just asked, a second reading of a database would add a quarter to its time.
        start = trial.datetime_start or datetime.min
        is_fresh = max(self._last_tell, datetime.now() - _MOMENT) < start
        self._trials, known = stored_trials(study, is_fresh), len(self.feed.finished)
        self.feed.read(self._trials)
        for finished in filter(is_whole, self.feed.finished[known:]):
            self._finder.add(finished)

    def _follow_arm(self, trial: FrozenTrial, asked: Mapping[str, BaseDistribution]) -> None:
        name = self._note.named or self._finder.arm(self._note)
        if self._history and name == self._history.name:
            return
        seen = {**self._finder.distributions, **trial.distributions, **asked}
        if name is None:  # No trial has ended with a categorical: this one's first will do.
            kinds = [(key, k) for key, k in seen.items() if isinstance(k, CategoricalDistribution)]
            name = min(kinds, key=lambda each: each[1].single())[0] if kinds else None
            if self._history and not self._history.distribution.single():
                return
        if name in seen and not (self._history and name == self._history.name):
            self._start_history(name, check_arm(name, seen[name]))

    def _start_history(self, name: str, arms: CategoricalDistribution) -> History:
        policy = self._settings.policy(len(arms.choices), seed=self._seed)
        self._history, self._is_confirmed = History(name, arms, policy, self.feed), False
        self._chosen.clear()
        return self._history

    def _confirm(self, history: History, distribution: BaseDistribution) -> History:
        """Choices that were read from storage may differ from the objective's, as tuples do."""
        if distribution != history.distribution:
            if self._is_confirmed:
                raise ValueError(
                    f"The arm {history.name!r} was {history.distribution} and cannot become "
                    f"{distribution}. To change its choices, copy the trials into a new study."
                )
            history = self._start_history(history.name, check_arm(history.name, distribution))
        elif not self._is_confirmed:
            history.distribution = check_arm(history.name, distribution)
        self._is_confirmed = True
        return history

    def _arm_of(
        self, study: Study, trial: FrozenTrial, history: History, is_asked: bool
    ) -> int | None:
        """None if the trial may never have the arm, or if the tuner is to choose it."""
        arm = history.arm_of(trial)
        if arm is not None or (history.is_optional and not is_asked):
            return arm
        if trial.number not in self._chosen:
            fixed = self._fixed | imposed_params(
                whole_study(study), self.feed.unfinished.get(trial.number)
            )
            if history.name not in fixed:
                arm = self._choose(study, trial, history)
            elif contains(history.distribution, fixed[history.name]):
                arm = int(history.distribution.to_internal_repr(fixed[history.name]))
            if arm is None:
                return None
            self._chosen[trial.number] = arm
        return self._chosen[trial.number]

    def _choose(self, study: Study, trial: FrozenTrial, history: History) -> int | None:
        for choice in self.retired if self._note.named else ():
            if not contains(history.distribution, choice):
                self.retired.remove(choice)
                raise ValueError(f"{choice!r} cannot retire: it is not in {history.distribution}.")
        history.retire(self.retired)
        tuner, finder = self.tuner, self._finder
        is_shared = self._settings.shares_arm and not self._note.named
        if not (is_shared and isinstance(tuner, TunerSampler)) or finder.is_alone(history.name):
            return history.choose(trial.number, self._chosen)
        view = self._view(study)
        is_plain = history.has_tried_all and not finder.decides(history.name)
        if is_plain and not self.retired and tuner.finds_new(view, trial, None):
            return None
        avoided = history.used_up if tuner.is_finite(view) else None
        while avoided is not None and len(avoided) < len(history.distribution.choices):
            arm = history.choose(trial.number, self._chosen, avoided)
            if arm in avoided:  # The others are retired.
                break
            if tuner.finds_new(view, trial, _pull(history, arm)):
                return arm
            avoided.add(arm)
        return history.choose(trial.number, self._chosen)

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


def _pull(history: History, arm: int) -> Pull:
    return Pull(history.name, history.distribution, arm)
