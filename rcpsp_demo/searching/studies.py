"""How a search is kept in an Optuna study."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial

from maxbandit_optuna._optuna_private import add_finished_trials
from rcpsp_demo.checker import find_violation
from rcpsp_demo.instance import Instance
from rcpsp_demo.searching.arms import ARMS
from rcpsp_demo.searching.incumbent import Incumbent

FORMAT_VERSION = 1
STARTS = "starts"  # The user attribute of each trial that improved on the best schedule.
_FORMAT = "rcpsp_demo_format"
_SECONDS_BETWEEN_WRITES = 1
# Optuna cannot add a choice to a study, so one of all the arms of its day goes on with those.
_FORMER_ARMS = [["LST", "MST", "MTS", "LPF", "RSM", "shift", "ruin", "anneal", "restart"]]


class StorageWarning(RuntimeWarning):
    """The search went on, but the storage lacks some of its trials."""


class Log:
    """The search runs on `study`, in memory. Its trials go to `stored` in batches.

    A database takes many times as long to store one trial as an arm takes to make it.
    """

    def __init__(
        self, instance: Instance, arms: list[str], sampler: BaseSampler, storage: Any
    ) -> None:
        self.arms, self.stored = arms, None
        with _quietly():
            self.study = optuna.create_study(study_name=instance.name, sampler=sampler)
        self.study.set_user_attr(_FORMAT, FORMAT_VERSION)
        if storage is not None:
            self.stored, self.arms, trials = _resume(instance, arms, sampler, storage)
            self.study.add_trials(trial for trial in trials if trial.state.is_finished())
        self._unwritten: list[FrozenTrial] = []
        self._next_write = monotonic() + _SECONDS_BETWEEN_WRITES
        self._lock = threading.Lock()

    def restore_best(self, instance: Instance, incumbent: Incumbent) -> None:
        """Storage can hold anything, so a schedule is checked before compiled code sees it."""
        stored = (trial.user_attrs.get(STARTS) for trial in self.study.get_trials(deepcopy=False))
        schedules = [
            starts
            for starts in stored
            if isinstance(starts, list)
            and all(type(start) is int and start <= instance.horizon for start in starts)
        ]
        for starts in sorted(schedules, key=lambda starts: starts[-1:]):
            if find_violation(instance, starts) is None:
                incumbent.offer(np.array(starts, np.int32))
                return

    def keep(self, trial: FrozenTrial) -> None:
        """The other threads wait during a write, so that a slow storage cannot fall far behind."""
        if self.stored is None:
            return
        with self._lock:
            self._unwritten.append(trial)
            if monotonic() >= self._next_write:
                began, has_failed = monotonic(), self._write()
                # A locked database fails slowly, and must not take the search's time.
                pause = 10 * (monotonic() - began) if has_failed else 0
                self._next_write = monotonic() + _SECONDS_BETWEEN_WRITES + pause

    def close(self) -> None:
        """A storage that fails must not cost the schedule, so that is only a warning."""
        if cause := self._write():
            message = f"the storage failed, and lacks {len(self._unwritten):,} trials: {cause}"
            warnings.warn(message, StorageWarning, stacklevel=3)

    def _write(self) -> str | None:
        """Return the cause, if it fails."""
        if self.stored is not None and self._unwritten:
            try:
                add_finished_trials(self.stored, self._unwritten)
            except Exception as error:
                return _cause(error)
            self._unwritten.clear()
        return None


def open_storage(storage: Any) -> BaseStorage:
    if isinstance(storage, str) and "://" not in storage:
        raise ValueError(f"the storage must be a URL, such as sqlite:///{storage or 'runs.db'}")
    with _opening():
        return optuna.storages.get_storage(storage)


def _resume(
    instance: Instance, arms: list[str], sampler: BaseSampler, storage: Any
) -> tuple[optuna.Study, list[str], list[FrozenTrial]]:
    storage = open_storage(storage)
    with _opening():
        name, arms = _find_study(instance, arms, optuna.get_all_study_names(storage))
        study = optuna.create_study(
            storage=storage, study_name=name, sampler=sampler, load_if_exists=True
        )
        if study.user_attrs.get(_FORMAT, 0) <= FORMAT_VERSION:
            study.set_user_attr(_FORMAT, FORMAT_VERSION)
            return study, arms, study.get_trials(deepcopy=False)
    raise ValueError(f"the study {name} is from a newer maxbandit; upgrade to resume it")


def _find_study(instance: Instance, arms: list[str], names: list[str]) -> tuple[str, list[str]]:
    """The study of this problem and these arms, whatever the file was called, or a new one."""

    def ending(choices: list[str]) -> str:
        return f"-{instance.fingerprint}-{','.join(choices)}"

    title = instance.name.encode(errors="replace").decode()
    for choices in [arms, *(_FORMER_ARMS if arms == [*ARMS] else [])]:
        if found := [name for name in names if name.endswith(ending(choices))]:
            own = title + ending(choices)
            return own if own in found else found[0], choices
    return title + ending(arms), arms


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with _quietly():
            yield
    except Exception as error:  # Each database driver has errors of its own.
        raise ValueError(f"the storage cannot be opened: {_cause(error)}") from error


@contextmanager
def _quietly() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


def _cause(error: Exception) -> str:
    is_wrapped = isinstance(error, optuna.exceptions.OptunaError) and error.__cause__
    return str(error.__cause__ if is_wrapped else error).partition("\n")[0] or repr(error)
