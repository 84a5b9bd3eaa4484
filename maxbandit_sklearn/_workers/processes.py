"""Worker processes, each with a pool of its own, so that one can die or be killed alone."""

import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import joblib

from maxbandit_sklearn._fitting.evaluation import Fit
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._workers.base import Began, Ended, Job, Workers
from maxbandit_sklearn._workers.joblib_private import (
    Backend,
    BrokenProcessPool,
    ProcessPoolExecutor,
    pack,
)

_MOST_FALSE_STARTS = 3
# Kept for the next search, since a process takes seconds to start. By owner and options.
_idle: dict[tuple[int, bytes], list[Any]] = {}


@dataclass
class _Errand:
    fit: Fit
    pool: Any
    ready: Future[None]  # Done once the worker has started, and has imported what the fit needs.
    result: Future[bytes]
    false_starts: int
    is_warm: bool

    def kill(self, wait: bool = True) -> None:
        # loky's own thread crashes if it has not yet taken the work from its queue.
        end = time.monotonic() + 1
        while not (self.result.running() or self.result.done()) and time.monotonic() < end:
            time.sleep(0.001)
        self.pool.shutdown(wait=wait, kill_workers=True)


class Processes(Workers):
    can_stop = True

    def __init__(self, backend: Backend, task: Task) -> None:
        super().__init__(backend, task)
        self._options, self._cores = backend.pool_options(), joblib.cpu_count()
        self._idle = _idle.setdefault((os.getpid(), pack(self._options)), [])
        self._file = self.enter_context(backend.shared(Job(backend, task)))
        self.callback(self._kill_all)

    def has_room(self) -> bool:
        """Processes start a few at a time, or with more of them than cores none would be ready."""
        cold = sum(not (each.is_warm or each.ready.done()) for each in self.running.values())
        return super().has_room() and (bool(self._idle) or cold < self._cores)

    def start(self, fit: Fit, false_starts: int = 0) -> None:
        packed = pack(fit)
        try:
            pool, is_warm = self._idle.pop(), True
        except IndexError:
            pool, is_warm = ProcessPoolExecutor(1, **self._options), False
        ready, result = (_submit(pool, step, self._file, packed) for step in (_prepare, _evaluate))
        errand = self.running[fit] = _Errand(fit, pool, ready, result, false_starts, is_warm)
        ready.add_done_callback(lambda _: self._signals.put((errand, False)))
        result.add_done_callback(lambda _: self._signals.put((errand, True)))

    def stop(self, fit: Fit) -> None:
        self.running.pop(fit).kill()

    def _news_of(self, signal: Any) -> Began | Ended | None:
        errand, has_ended = signal
        if id(self.running.get(fit := errand.fit)) != id(errand):  # It was stopped.
            return None
        if not has_ended:
            return None if errand.ready.exception() else Began(fit)
        del self.running[fit]
        error = errand.result.exception()
        if not isinstance(error, BrokenProcessPool):
            self._idle.append(errand.pool)
            errand.ready.result()
            return Ended(fit, *pickle.loads(errand.result.result()))
        errand.kill()
        if errand.ready.exception() is None:
            return Ended(fit, loss=RuntimeError(f"The fit killed its worker. {error}"))
        if errand.false_starts == _MOST_FALSE_STARTS:
            raise RuntimeError("Worker processes die before they can start a fit.") from error
        self.start(fit, errand.false_starts + 1)
        return None

    def _kill_all(self) -> None:
        for errand in self.running.values():
            errand.kill(wait=False)


def _submit(pool: Any, step: Callable[..., Any], *arguments: Any) -> Any:
    with suppress(BrokenProcessPool):
        return pool.submit(step, *arguments)
    failed: Future[Any] = Future()
    failed.set_exception(BrokenProcessPool("It had died while idle."))
    return failed


@lru_cache(1)
def _import_for(file: Path) -> None:
    pickle.loads(file.read_bytes())


def _prepare(file: Path, packed: bytes) -> None:
    _import_for(file)
    pickle.loads(packed)


def _evaluate(file: Path, packed: bytes) -> bytes:
    """The data are mapped for each fit anew. If they stayed, loky would take them for a leak."""
    return pack(pickle.loads(file.read_bytes()).evaluate(pickle.loads(packed)))
