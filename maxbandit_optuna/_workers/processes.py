"""Worker processes, each with a pool of its own, so that one can die or be killed alone."""

import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import joblib

from maxbandit_optuna._workers.base import Began, Ended, Job, SentJob, Workers
from maxbandit_optuna._workers.joblib_private import Backend, BrokenProcessPool, pack
from maxbandit_optuna._workers.pools import IdlePools, Pool, renew_worker

_MOST_FALSE_STARTS = 3
_idle = IdlePools()
_prepared: dict[Path, Any] = {}  # In a worker, the call that it has loaded, by the call's flag.


@dataclass
class _Errand:
    call: Any  # None once it has ended: the errand is in a cycle, and would keep a start alive.
    pool: Pool
    flag: Path  # A file that the worker creates if the call is only sending its result.
    ready: Future[None]  # Done once the worker has started, and has imported what the call needs.
    result: Future[bytes]
    false_starts: int
    is_warm: bool

    def kill(self, wait: bool = True) -> None:
        # loky's own thread crashes if it has not yet taken the work from its queue.
        end = time.monotonic() + 1
        while not (self.result.running() or self.result.done()) and time.monotonic() < end:
            time.sleep(0.001)
        self.pool.close(wait, kill=True)


class Processes(Workers):
    can_stop = True

    def __init__(self, backend: Backend, job: Job) -> None:
        super().__init__(backend, job)
        self._options, self._cores = backend.pool_options(), joblib.cpu_count()
        self._idle = _idle.with_options(self._options)
        self.callback(_idle.close_outdated)  # It notes the modules that were imported meanwhile.
        self._file = self.enter_context(backend.shared(SentJob(backend, job)))
        self.callback(self._kill_all)

    def has_room(self) -> bool:
        """Whether another call can start.

        Processes start a few at a time, or with more of them than cores none would be ready.
        """
        cold = sum(not (each.is_warm or each.ready.done()) for each in self.running.values())
        return super().has_room() and (bool(self._idle) or cold < self._cores)

    def start(self, call: Any, false_starts: int = 0) -> None:
        packed = pack(call)
        try:
            pool, is_warm = self._idle.pop(), True
        except IndexError:
            pool, is_warm = Pool(self._options), False
        flag = self._file.with_name(uuid4().hex)
        ready, result = (_submit(pool, step, self._file, packed, flag) for step in (_prepare, _run))
        errand = _Errand(call, pool, flag, ready, result, false_starts, is_warm)
        self.running[call] = errand
        ready.add_done_callback(lambda _: self._signals.put((errand, False)))
        result.add_done_callback(lambda _: self._signals.put((errand, True)))

    def stop(self, call: Any) -> None:
        errand = self.running.pop(call)
        errand.call = None
        errand.kill()

    def is_sending(self, call: Any) -> bool:
        errand = self.running[call]
        return bool(errand.result.done() or errand.flag.exists())

    def _news_of(self, signal: Any) -> Began | Ended | None:
        errand, has_ended = signal
        if id(self.running.get(call := errand.call)) != id(errand):  # It was stopped.
            return None
        if not has_ended:
            return None if errand.ready.exception() else Began(call)
        del self.running[call]
        errand.call = None
        errand.flag.unlink(missing_ok=True)
        error = errand.result.exception()
        if not isinstance(error, BrokenProcessPool):
            self._idle.append(errand.pool)
            errand.ready.result()
            return Ended(call, pickle.loads(errand.result.result()))
        errand.kill()
        if errand.ready.exception() is None:
            cause = f"The {self._job.noun} killed its worker. {error}"
            return Ended(call, loss=RuntimeError(cause))
        if errand.is_warm:  # It was outdated, or had died while idle.
            self.start(call, errand.false_starts)
            return None
        if errand.false_starts == _MOST_FALSE_STARTS:
            raise RuntimeError("Worker processes die before they can start.") from error
        self.start(call, errand.false_starts + 1)
        return None

    def _kill_all(self) -> None:
        for errand in self.running.values():
            errand.kill(wait=False)


def _submit(pool: Pool, step: Callable[..., Any], *arguments: Any) -> Any:
    with suppress(BrokenProcessPool):
        return pool.submit(step, *arguments)
    failed: Future[Any] = Future()
    failed.set_exception(BrokenProcessPool("It had died while idle."))
    return failed


@lru_cache(1)
def _kept_job(file: Path) -> SentJob | None:
    """Load the job, and keep it if it `stays`. Either way, that imports what it needs."""
    renew_worker()
    sent: SentJob = pickle.loads(file.read_bytes())
    return sent if sent.job.stays else None


def _prepare(file: Path, packed: bytes, flag: Path) -> None:
    _kept_job(file)
    _prepared[flag] = pickle.loads(packed)


def _run(file: Path, packed: bytes, flag: Path) -> bytes:
    sent = _kept_job(file) or pickle.loads(file.read_bytes())
    # loky may have replaced the process since it prepared the call.
    call = _prepared.pop(flag) if flag in _prepared else pickle.loads(packed)
    sent.job.sending_flag = flag
    return pack(sent.run(call))
