"""Worker processes, each with a pool of its own, so that one can die or be killed alone."""

import math
import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from joblib import cpu_count

from maxbandit_sklearn._evaluation import Fit, Task
from maxbandit_sklearn._workers import shipping
from maxbandit_sklearn._workers.base import Ended, Job, Workers
from maxbandit_sklearn._workers.joblib_private import (
    Backend,
    BrokenProcessPool,
    ProcessPoolExecutor,
)

_IDLE_SECONDS = 300  # After which a process ends, as joblib's do.
_MOST_FALSE_STARTS = 3
# Kept for the next search, since a process takes seconds to start. By owner and environment.
_idle: dict[str, list[Any]] = {}


@dataclass
class _Errand:
    pool: Any
    ready: Future[None]  # Done once the worker has started, and has all imported and loaded.
    result: Future[Any]
    false_starts: int
    is_warm: bool
    sent: float = field(default_factory=time.monotonic)
    began: float = math.inf

    def kill(self, wait: bool = True) -> None:
        # loky's own thread crashes if it has not yet taken the work from its queue.
        end = time.monotonic() + 1
        while not (self.result.running() or self.result.done()) and time.monotonic() < end:
            time.sleep(0.001)
        self.pool.shutdown(wait=wait, kill_workers=True)


class Processes(Workers):
    stops_fits = True

    def __init__(self, backend: Backend, task: Task, fit_timeout: float | None) -> None:
        super().__init__(backend, task)
        self._fit_timeout = fit_timeout or math.inf
        self._environment = backend.worker_environment()
        self._idle = _idle.setdefault(repr([os.getpid(), self._environment]), [])
        self._free: list[Any] = []
        self._cores: int = cpu_count()
        with ExitStack() as unless_written:
            self._file = unless_written.enter_context(backend.temporary_file())
            shipping.write(Job(backend, task), self._file)
            self.push(unless_written.pop_all())
        self.callback(self._release)

    @property
    def room(self) -> int:
        """Processes start a few at a time, or with more of them than cores none would be ready."""
        warm = sum(errand.is_warm or errand.ready.done() for errand in self.running.values())
        return min(self._backend.count, warm + len(self._free) + len(self._idle) + self._cores)

    def start(self, fit: Fit, false_starts: int = 0) -> None:
        packed = shipping.pack(fit)
        is_warm, pool = bool(self._free or self._idle), self._take_pool()
        ready, result = (self._submit(pool, step, packed) for step in (_prepare, _evaluate))
        errand = self.running[fit] = _Errand(pool, ready, result, false_starts, is_warm)
        ready.add_done_callback(lambda _: self._begin(errand))
        result.add_done_callback(lambda _: self._news.put((fit, errand)))

    def wait(self, seconds: float) -> Ended | None:
        oldest = min(self.running, key=lambda fit: self.running[fit].began)
        left = min(0, self.running[oldest].began - time.monotonic()) + self._fit_timeout
        if news := self._next_news(min(seconds, left)):
            fit, errand = news
            return self._collect(fit) if self.running.get(fit) is errand else None
        if left > 0:
            return None
        self.stop(oldest)
        cause = f"The fit was stopped after candidate_timeout={self._fit_timeout} seconds."
        return Ended(oldest, loss=TimeoutError(cause))

    def delay_of(self, fit: Fit) -> float:
        errand = self.running[fit]
        return float(min(errand.began, time.monotonic()) - errand.sent)

    def stop(self, fit: Fit) -> bool:
        self.running.pop(fit).kill()
        return True

    def _begin(self, errand: _Errand) -> None:
        errand.began = time.monotonic()
        self._news.put(None)  # There may be more room now, and less time to wait.

    def _collect(self, fit: Fit) -> Ended | None:
        errand = self.running.pop(fit)
        error = errand.result.exception()
        if not isinstance(error, BrokenProcessPool):
            self._free.append(errand.pool)
            return Ended(fit, *pickle.loads(errand.result.result()))
        errand.kill()
        if errand.ready.exception() is None:
            return Ended(fit, loss=RuntimeError(f"The fit killed its worker. {error}"))
        if errand.false_starts == _MOST_FALSE_STARTS:
            raise RuntimeError("Worker processes die before they can start a fit.") from error
        self.start(fit, errand.false_starts + 1)
        return None

    def _take_pool(self) -> Any:
        with suppress(IndexError):
            return (self._free or self._idle).pop()
        return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=self._environment)

    def _submit(self, pool: Any, step: Callable[[Path, bytes], Any], packed: bytes) -> Any:
        try:
            return pool.submit(step, self._file, packed)
        except BrokenProcessPool as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _release(self) -> None:
        for errand in self.running.values():
            errand.kill(wait=False)
        for pool in self._free:
            with suppress(BrokenProcessPool):
                pool.submit(_forget)
                self._idle.append(pool)


@lru_cache(1)
def _job(file: Path) -> Any:
    return shipping.read(file)


def _prepare(file: Path, packed: bytes) -> None:
    _job(file)
    pickle.loads(packed)


def _evaluate(file: Path, packed: bytes) -> bytes:
    return shipping.pack(_job(file).evaluate(pickle.loads(packed)))


def _forget() -> None:
    _job.cache_clear()
