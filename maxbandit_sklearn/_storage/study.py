"""A search's study, and the check that a stored one holds the same search."""

import secrets
from contextlib import suppress
from dataclasses import replace
from typing import Any

import optuna
from optuna.storages import InMemoryStorage

from maxbandit_optuna._messages import quiet_optuna, warn
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._storage import format_1, ready_spaces
from maxbandit_sklearn._storage.changes import Changes, from_format_2
from maxbandit_sklearn._storage.facts import Facts, Setup
from maxbandit_sklearn._storage.replay import Replay
from maxbandit_sklearn._storage.trials import Trials, misfits

FORMAT_VERSION = 4
_HEADER = "maxbandit_search"


class StoredSearch:
    """A search's Optuna study, newly created or loaded from storage.

    Attributes:
        first_format: The format that its first trials were written in.
    """

    def __init__(self, storage: Any, name: str | None) -> None:
        self._is_kept = storage is not None
        self._storage = optuna.storages.get_storage(storage)
        with quiet_optuna():
            self.study = optuna.create_study(
                storage=self._storage, study_name=name, direction="maximize", load_if_exists=True
            )
        self._header = header = self.study.user_attrs.get(_HEADER, {})
        is_maximized = [direction.name for direction in self.study.directions] == ["MAXIMIZE"]
        if not header and (self.study.get_trials(deepcopy=False) or not is_maximized):
            raise ValueError(
                f"The stored study {name!r} is not a search of this kind. "
                "Give this search another study_name."
            )
        version = header.get("format", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"The stored study {name!r} is from a newer maxbandit. Upgrade to load it."
            )
        self.first_format = header.get("first_format", version)

    def as_begun(self, arms: list[Arm], early_stopping: Any) -> list[Arm]:
        """The arms with the ready spaces that the study began with.

        An arm that stopped early then still counts as one that does. Under "auto", no other does.
        """
        if self.first_format < 4:
            arms = [ready_spaces.as_in_format_3(arm) for arm in arms]
        else:
            arms = [ready_spaces.as_stored(arm, self._header.get("auto", {})) for arm in arms]
        if not (self._header and early_stopping):
            return arms
        stopped, settled = self._header.get("layout", {}), []
        for arm in arms:
            may_begin = arm.stops and early_stopping != "auto"
            stops = f"early_stopping.{arm.name}" in stopped or may_begin
            settled.append(arm if stops == arm.stops else arm.changed(arm.given, stops=stops))
        return settled

    def claim(self, setup: Setup, ladder: Ladder, accepted: Any, replay: Replay) -> Trials:
        """Record that the study holds this search. If it holds another, only raise."""
        header = {"format": FORMAT_VERSION, "first_format": self.first_format}
        if not self._is_kept:
            self.study.set_user_attr(_HEADER, header)
            return Trials(self.study, setup, ladder)
        salt = self._header.get("salt") or secrets.token_hex(16)
        changes = Changes(self.study.study_name, salt, accepted)
        facts = {"layout": setup.layout(), "details": setup.details()}
        has_changed = bool(self._header) and self._compare_any(setup, facts, changes)
        header |= {"salt": salt} | {key: changes.seal(each) for key, each in facts.items()}
        header["auto"] = ready_spaces.as_json(setup.arms)
        trials = Trials(self.study, setup, ladder)
        if trials.finished:
            rescored = self._header.get("rescored", {})
            found, scores = replay.differences(trials.finished, rescored)
            if not (has_changed or changes.may_be_in_code(facts["details"])):
                changes.refuse({}, found, {})
            elif found:
                warn(f"The changes are accepted, but stored scores no longer repeat: {found}.")
            rescored |= scores
            replay.recall_causes(trials.finished)
            header["rescored"] = rescored
        self.study.set_user_attr(_HEADER, header)
        trials.recover()
        return trials

    def _compare_any(self, setup: Setup, facts: dict[str, Facts], changes: Changes) -> bool:
        """Compare as `_compare` does, but let a y of one column match an ensemble's flat one."""
        try:
            return self._compare(setup, facts, changes)
        except ValueError as refusal:
            for y in setup.forms_of_y:
                other = setup._replace(task=replace(setup.task, y=y))
                with suppress(ValueError):
                    return self._compare(other, facts | {"details": other.details()}, changes)
            raise refusal from None

    def _compare(self, setup: Setup, facts: dict[str, Facts], changes: Changes) -> bool:
        """Whether there are differences, all of them accepted."""
        stored = self._header
        if stored["format"] == 2:
            stored = {key: changes.seal(from_format_2(stored[key], facts[key])) for key in facts}
        if stored.get("format") == 1:
            fixed, open_ = format_1.differences(stored, setup)
        else:
            fixed, open_ = (changes.between(stored[key], facts[key]) for key in facts)
        unreadable = dict.fromkeys(misfits(self.study, setup), "does not fit the stored candidates")
        changes.refuse(fixed or unreadable, open_, facts["details"])
        return bool(open_)

    def in_memory_copy(self) -> optuna.Study:
        """The study in memory, so that a pickled search loads where its database is not."""
        name, memory = self.study.study_name, InMemoryStorage()
        if not self._is_kept:
            return optuna.load_study(study_name=name, storage=self._storage)
        with quiet_optuna():
            optuna.copy_study(from_study_name=name, from_storage=self._storage, to_storage=memory)
        return optuna.load_study(study_name=name, storage=memory)
