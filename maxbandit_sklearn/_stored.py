"""A search's study, and the check that a stored one holds the same search."""

from collections.abc import Sequence
from typing import Any

import optuna
from optuna.storages import InMemoryStorage

from maxbandit_sklearn._changes import Setup, differences, refuse_changes
from maxbandit_sklearn._format_1 import former_differences
from maxbandit_sklearn._ledger import misfits
from maxbandit_sklearn._messages import quiet_optuna

FORMAT_VERSION = 2
_HEADER = "maxbandit_search"


class StoredSearch:
    """Creates the study, or loads it.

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

    def claim(self, setup: Setup, accepted: bool | Sequence[str]) -> None:
        """Record that the study holds this search. If it holds another, only raise."""
        present = {"layout": setup.layout(), "details": setup.details()} if self._is_kept else {}
        if self._header:
            if self._header["format"] == 1:
                fixed, open_ = former_differences(self._header, setup)
            else:
                fixed, open_ = (differences(self._header[key], present[key]) for key in present)
            unreadable = misfits(self.study, setup)  # Format 1's digests cannot tell.
            fixed = fixed or dict.fromkeys(unreadable, "does not fit the stored candidates")
            refuse_changes(self.study.study_name, fixed, open_, accepted)
        header = {"format": FORMAT_VERSION, "first_format": self.first_format}
        for key, facts in present.items():
            header[key] = {path: [fact.text, int(fact.origin)] for path, fact in facts.items()}
        self.study.set_user_attr(_HEADER, header)

    def in_memory_copy(self) -> optuna.Study:
        """So that a fitted search can be pickled and loaded where its database is not."""
        name, memory = self.study.study_name, InMemoryStorage()
        if not self._is_kept:
            return optuna.load_study(study_name=name, storage=self._storage)
        with quiet_optuna():
            optuna.copy_study(from_study_name=name, from_storage=self._storage, to_storage=memory)
        return optuna.load_study(study_name=name, storage=memory)
