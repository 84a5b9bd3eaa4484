"""How a search is kept in an Optuna study."""

import re
import threading
import uuid
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic, sleep
from typing import Any

import optuna
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, Trial, TrialState

from maxbandit_optuna._optuna_private import (
    add_finished_trials,
    claim_waiting_trial,
    finish_trial,
    set_system_attr,
    system_attrs,
)
from rcpsp_demo.checker import find_violation
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import ARM
from rcpsp_demo.searching.arms import ARMS

FORMAT_VERSION = 1
STARTS = "starts"  # The user attribute of each trial that improved on the best schedule.
_BOUND = "lower_bound"  # The user attribute of a study in which CP-SAT has searched.
_FORMAT = "rcpsp_demo_format"
_SEARCH = "rcpsp_demo:search:"  # Each search of a study leaves a system attribute that starts so.
_SECONDS_BETWEEN_WRITES = 1
_PAUSES_TO_OPEN = 0.1, 0.3, 1, 3
# Optuna cannot add a choice to a study, so one of all the arms of its day goes on with those.
_FORMER_ARMS = [["LST", "MST", "MTS", "LPF", "RSM", "shift", "ruin", "anneal", "restart"]]


class StorageWarning(RuntimeWarning):
    """The search went on, but the storage lacks some of its trials."""


class StorageError(ValueError):
    """The storage cannot be opened or read."""


class Log:
    """A search's trials. They are made in `study`, in memory, and go to `stored` in batches.

    A database takes many times as long to store one trial as an arm takes to make it.
    """

    def __init__(
        self, instance: Instance, arms: list[str], sampler: BaseSampler, storage: Any
    ) -> None:
        self.arms, self._instance, self._salt = arms, instance, 0
        self._storage = None if storage is None else open_storage(storage)
        self.stored: optuna.Study | None = None
        self._bound: object = None
        with _quietly():
            self.study = optuna.create_study(study_name=instance.name, sampler=sampler)
        self.study.set_user_attr(_FORMAT, FORMAT_VERSION)
        if self._storage is not None:
            self.stored, self.arms, trials = _resume(instance, arms, sampler, self._storage)
            self.study.add_trials(trial for trial in trials if trial.state.is_finished())
            self._salt = _take_salt(self.stored)
            with _opening():
                self._bound = self.stored.user_attrs.get(_BOUND)
        self._unwritten: list[FrozenTrial] = []
        self._claimed: dict[int, FrozenTrial] = {}  # Enqueued ones, by their number in `study`.
        self._may_have_waiting = self.stored is not None
        self._next_write = monotonic() + _SECONDS_BETWEEN_WRITES
        self._lock = threading.Lock()

    def best_schedule(self) -> list[int]:
        return _best_schedule(self._instance, self.study.get_trials(deepcopy=False))

    def lower_bound(self, makespan: float) -> int:
        """What earlier searches have proved, unless the stored `makespan` refutes it."""
        return self._bound if isinstance(self._bound, int) and self._bound <= makespan else 0

    def add_exact(self, starts: list[int]) -> None:
        """Add CP-SAT's schedule as a trial without an arm, so the study needs no further choice."""
        trial = optuna.trial.create_trial(value=starts[-1], user_attrs={STARTS: starts})
        self.study.add_trial(trial)
        self._store(trial)

    def seed_of(self, trial: Trial, seed: int) -> int:
        """The trial's seed. Searches that share a study number trials alike, so each has a salt."""
        return zlib.crc32(b"%d %d" % (seed, trial.number), self._salt)

    def ask(self) -> Trial:
        """Begin a trial. Those that are enqueued in the storage come first."""
        with self._lock:
            claimed = self._claim() if self._may_have_waiting else None
            if claimed is None:
                self._may_have_waiting = False
                return self.study.ask()
            self.study.enqueue_trial(claimed.system_attrs.get("fixed_params", {}))
            trial = self.study.ask()
            self._claimed[trial.number] = claimed
            return trial

    def _claim(self) -> FrozenTrial | None:
        assert self.stored is not None
        with suppress(Exception):  # A storage that fails is reported when it is written to.
            while trial := claim_waiting_trial(self.stored):
                arm = trial.system_attrs.get("fixed_params", {}).get(ARM, self.arms[0])
                if arm in self.arms:
                    return trial
                self.stored.tell(trial.number, state=TrialState.FAIL)
                message = f"the enqueued trial {trial.number} failed: the study has no arm {arm!r}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        return None

    def tell(self, trial: Trial, makespan: float | None) -> None:
        self._store(self.study.tell(trial, makespan, TrialState.FAIL if makespan is None else None))

    def _store(self, told: FrozenTrial) -> None:
        """Pass a trial on to the storage. The other threads wait, so that it cannot fall behind."""
        if self.stored is None:
            return
        with self._lock:
            if claimed := self._claimed.pop(told.number, None):
                with suppress(Exception):  # It is then written as a new trial, like the others.
                    finish_trial(self.stored, claimed, told)
                    return
            self._unwritten.append(told)
            if monotonic() >= self._next_write:
                began, has_failed = monotonic(), self._write()
                # A locked database fails slowly, and must not take the search's time.
                pause = 10 * (monotonic() - began) if has_failed else 0
                self._next_write = monotonic() + _SECONDS_BETWEEN_WRITES + pause
                self._may_have_waiting = not has_failed

    def warn_of_shorter(self, makespan: float) -> None:
        """Warn if the storage has a shorter schedule, from other arms or from another search."""
        if self._storage is None or self._unwritten:
            return
        if shorter := _shorter_stored(self._instance, self._storage, makespan):
            message = (
                f"{self._instance.name}: the storage has a better schedule than this run, of "
                f"makespan {shorter[0]}; to resume it, run again with the arms {shorter[1]}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def close(self, proved_bound: int | None = None) -> None:
        """Write what is left. A storage that fails only warns, so that it costs no schedule."""
        if proved_bound is not None:
            with suppress(Exception):  # A later search can prove it again.
                (self.stored or self.study).set_user_attr(_BOUND, proved_bound)
        if cause := self._write():
            message = f"the storage failed, and lacks {len(self._unwritten):,} trials: {cause}"
            warnings.warn(message, StorageWarning, stacklevel=3)

    def _write(self) -> str | None:
        """Write the trials that the storage lacks, and return the cause if that fails."""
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
        for pause in _PAUSES_TO_OPEN:
            try:
                return optuna.storages.get_storage(storage)
            except Exception as error:  # Another search may be making the same tables just now.
                if not re.search("already exists|unique|duplicate", _cause(error), re.IGNORECASE):
                    raise
            sleep(pause)
        return optuna.storages.get_storage(storage)


def _resume(
    instance: Instance, arms: list[str], sampler: BaseSampler, storage: BaseStorage
) -> tuple[optuna.Study, list[str], list[FrozenTrial]]:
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


def _take_salt(study: optuna.Study) -> int:
    """The number of earlier searches, so that a run repeats. Random if another begins just now."""

    def searches() -> int:
        return sum(key.startswith(_SEARCH) for key in system_attrs(study))

    with _opening():
        earlier, own = searches(), uuid.uuid4()
        set_system_attr(study, _SEARCH + own.hex, True)
        return earlier if searches() == earlier + 1 else own.time_low


def _best_schedule(instance: Instance, trials: Iterable[FrozenTrial]) -> list[int]:
    """The shortest stored schedule that is valid, since storage can hold anything. Or empty."""
    schedules = [
        starts
        for starts in (trial.user_attrs.get(STARTS) for trial in trials)
        if isinstance(starts, list)
        and all(type(start) is int and start <= instance.horizon for start in starts)
    ]
    schedules.sort(key=lambda starts: starts[-1:])
    return next((starts for starts in schedules if find_violation(instance, starts) is None), [])


def _shorter_stored(
    instance: Instance, storage: BaseStorage, makespan: float
) -> tuple[int, str] | None:
    """The least makespan below this one in any study of the problem, and that study's arms."""
    found, mark = [], f"-{instance.fingerprint}-"
    with suppress(Exception):  # A storage that fails now must not cost the schedule.
        for name in (name for name in optuna.get_all_study_names(storage) if mark in name):
            study = optuna.load_study(study_name=name, storage=storage)
            with suppress(ValueError):  # It has no complete trial.
                if study.best_value < makespan:
                    starts = _best_schedule(instance, study.get_trials(deepcopy=False))
                    found += [(end, name.rpartition(mark)[2]) for end in starts[-1:]]
    return min((each for each in found if each[0] < makespan), default=None)


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with _quietly():
            yield
    except Exception as error:  # Each database driver has errors of its own.
        raise StorageError(f"the storage cannot be opened: {_cause(error)}") from error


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
