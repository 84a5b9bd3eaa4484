"""The trials of a running search, on their way to the storage."""

import threading
import warnings
import zlib
from contextlib import suppress
from typing import Any

import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, Trial, TrialState

from maxbandit_optuna._batched_writer import BatchedWriter
from maxbandit_optuna._messages import quiet_optuna
from maxbandit_optuna._optuna_private import claim_waiting_trial, finish_trial, imposed_params
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import ARM
from rcpsp_demo.searching.storages import StorageWarning, open_storage, opening
from rcpsp_demo.searching.studies import (
    BOUND,
    FORMAT,
    FORMAT_VERSION,
    STARTS,
    best_schedule,
    resume,
    shorter_stored,
    take_salt,
)

_SECONDS_BETWEEN_WRITES = 1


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
        self._writer: BatchedWriter | None = None
        self._bound: object = None
        with quiet_optuna():
            self.study = optuna.create_study(study_name=instance.name, sampler=sampler)
        self.study.set_user_attr(FORMAT, FORMAT_VERSION)
        if self._storage is not None:
            self.stored, self.arms, trials = resume(instance, arms, sampler, self._storage)
            self.study.add_trials(trial for trial in trials if trial.state.is_finished())
            self._salt = take_salt(self.stored)
            with opening():
                self._bound = self.stored.user_attrs.get(BOUND)
            self._writer = BatchedWriter(self.stored, _SECONDS_BETWEEN_WRITES)
        self._claimed: dict[int, FrozenTrial] = {}  # Enqueued ones, by their number in `study`.
        self._may_have_waiting = self.stored is not None
        self._lock = threading.Lock()

    def best_schedule(self) -> list[int]:
        return best_schedule(self._instance, self.study.get_trials(deepcopy=False))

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
            assert self.stored is not None
            self.study.enqueue_trial(imposed_params(self.stored, claimed))
            trial = self.study.ask()
            self._claimed[trial.number] = claimed
            return trial

    def _claim(self) -> FrozenTrial | None:
        assert self.stored is not None
        with suppress(Exception):  # A storage that fails is reported when it is written to.
            while trial := claim_waiting_trial(self.stored):
                arm = imposed_params(self.stored, trial).get(ARM, self.arms[0])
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
        if self.stored is None or self._writer is None:
            return
        with self._lock:
            if claimed := self._claimed.pop(told.number, None):
                with suppress(Exception):  # It is then written as a new trial, like the others.
                    finish_trial(self.stored, claimed, told)
                    return
            if self._writer.add(told):  # The storage works, so it is worth asking again.
                self._may_have_waiting = True

    def warn_of_shorter(self, makespan: float) -> None:
        """Warn if the storage has a shorter schedule, from other arms or from another search."""
        if self._storage is None or (self._writer and self._writer.unwritten):
            return
        if shorter := shorter_stored(self._instance, self._storage, makespan):
            message = (
                f"{self._instance.name}: the storage has a better schedule than this run, of "
                f"makespan {shorter[0]}; to resume it, run again with the arms {shorter[1]}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def close(self, proved_bound: int | None = None) -> None:
        """Write what is left. A storage that fails only warns, so that it costs no schedule."""
        if proved_bound is not None:
            with suppress(Exception):  # A later search can prove it again.
                (self.stored or self.study).set_user_attr(BOUND, proved_bound)
        if self._writer and (cause := self._writer.flush()):
            lacking = len(self._writer.unwritten)
            message = f"the storage failed, and lacks {lacking:,} trials: {cause}"
            warnings.warn(message, StorageWarning, stacklevel=3)
