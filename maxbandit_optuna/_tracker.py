"""Follows a study's arm, which may change as trials show how the space branches."""

from collections.abc import Callable, Mapping, Sequence

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from maxbandit_optuna._arm import ArmFinder, ArmNote, check_arm, first_categorical
from maxbandit_optuna._feed import Feed
from maxbandit_optuna._front_history import FrontHistory
from maxbandit_optuna._history import History
from maxbandit_optuna.policies import Policy


class ArmTracker:
    """Keeps a history for the present arm, once there is one.

    Attributes:
        seed: The seed of the next policy.
    """

    def __init__(
        self, study: Study, named: str | None, policy: Callable[..., Policy], seed: int | None
    ) -> None:
        self.feed, self.finder, self.note = Feed(), ArmFinder(), ArmNote(named)
        self.note.read(study)
        self.history: History | None = None
        self.seed, self._policy, self._n_objectives = seed, policy, len(study.directions)
        self._is_confirmed = False  # Whether the objective itself has given the arm's choices.

    def read(self, trials: Sequence[FrozenTrial]) -> None:
        known = len(self.feed.finished)
        self.feed.read(trials)
        for finished in self.feed.finished[known:]:
            self.finder.add(finished)

    def follow(
        self, trial: FrozenTrial, asked: Mapping[str, BaseDistribution], has_read: bool
    ) -> History | None:
        """Take in what the objective asks for, and what was just read."""
        self.note.see(trial, asked)
        if has_read or not self.history or self.history.name not in self.finder.distributions:
            self._find(trial, asked)
        if self.history and self.history.name in asked:
            self._confirm(self.history, asked[self.history.name])
        return self.history

    def _find(self, trial: FrozenTrial, asked: Mapping[str, BaseDistribution]) -> None:
        name = self.note.named or self.finder.arm(self.note)
        present = self.history.name if self.history else None
        is_kept = name is None and self.history and not self.history.distribution.single()
        if is_kept or (present is not None and name == present):
            return
        seen = {**self.finder.distributions, **trial.distributions, **asked}
        if name is None:
            name = first_categorical(seen)
        if name in seen and name != present:
            self._start(name, seen[name])

    def _confirm(self, history: History, distribution: BaseDistribution) -> None:
        """Choices that were read from storage may differ from the objective's, as tuples do."""
        if vars(distribution) == vars(history.distribution) or distribution == history.distribution:
            if not self._is_confirmed:
                history.distribution = check_arm(history.name, distribution)
        elif self._is_confirmed:
            raise ValueError(
                f"The arm {history.name!r} was {history.distribution} and cannot become "
                f"{distribution}. To change its choices, copy the trials into a new study."
            )
        else:
            self._start(history.name, distribution)
        self._is_confirmed = True

    def _start(self, name: str, distribution: BaseDistribution) -> None:
        parts = name, check_arm(name, distribution), self._new_policy, self.feed
        count = self._n_objectives
        self.history = History(*parts) if count == 1 else FrontHistory(*parts, count)
        self._is_confirmed = False

    def _new_policy(self, n_arms: int, salt: int) -> Policy:
        return self._policy(n_arms, seed=None if self.seed is None else self.seed + salt)
