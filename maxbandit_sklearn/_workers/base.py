"""What all kinds of workers offer, and what a fit takes along to one."""

import math
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from joblib import parallel_config
from sklearn import config_context, get_config

from maxbandit_sklearn._fitting.evaluation import Fit, Record, evaluate
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._workers.joblib_private import Backend

_LONGEST_WAIT = 1.0  # Windows cannot interrupt one.


class Began(NamedTuple):
    """Its worker is ready, and has all imported and loaded."""

    fit: Fit


class Ended(NamedTuple):
    """A fit has a record, or else was lost with its worker."""

    fit: Fit
    record: Record | None = None
    model: Any = None
    loss: Exception | None = None


class Workers(ExitStack):
    """They start, stop and poll. Leaving their context gives up the fits that are still running.

    Attributes:
        running: Whatever the subclass needs to know of each.
    """

    can_stop = False

    def __init__(self, backend: Backend, task: Task) -> None:
        super().__init__()
        self.count, self._backend, self._task = backend.count, backend, task
        self.running: dict[Fit, Any] = {}
        self._signals: SimpleQueue[Any] = SimpleQueue()

    def has_room(self) -> bool:
        return len(self.running) < self.count

    def start(self, fit: Fit) -> None:
        raise NotImplementedError

    def stop(self, fit: Fit) -> None:
        raise NotImplementedError

    def poll(self, seconds: float) -> list[Began | Ended]:
        """What has happened. It waits for so long at most, if nothing has."""
        try:
            signals = [self._signals.get(timeout=min(max(0.0, seconds), _LONGEST_WAIT))]
        except Empty:
            return []
        signals += [self._signals.get() for _ in range(self._signals.qsize())]
        return [news for signal in signals if (news := self._news_of(signal))]

    def run(self, fit: Fit, seconds: float = math.inf) -> Ended:
        """Wait for one fit, before the search's loop. After `seconds` it is stopped or left."""
        self.start(fit)
        end = math.inf  # The time that a worker takes to start does not count.
        while (left := end - time.monotonic()) > 0:
            for news in (news for news in self.poll(left) if news.fit is fit):
                if isinstance(news, Ended):
                    return news
                end = time.monotonic() + seconds
        if self.can_stop:
            self.stop(fit)
        return Ended(fit, loss=TimeoutError())

    def _news_of(self, signal: Any) -> Began | Ended | None:
        """By default a fit is its own signal that it has ended, and has a future."""
        return signal if isinstance(signal, Began) else self.running.pop(signal).result()


class Job:
    """The task, with the settings of the caller that a worker would not have by itself."""

    def __init__(self, backend: Backend, task: Task) -> None:
        self._task = replace(task, folds=[], groups=None)  # A fit has its own rows.
        self._nested, self._config = backend.nested, get_config()
        self._filters, self._origin = list(warnings.filters), os.getpid()

    def evaluate(self, fit: Fit) -> tuple[Record, Any]:
        backend, n_jobs = self._nested
        with (
            config_context(**self._config),
            parallel_config(backend, n_jobs=n_jobs),
            self._filtered(),
        ):
            return evaluate(fit, self._task)

    @contextmanager
    def _filtered(self) -> Iterator[None]:
        if os.getpid() == self._origin:  # Threads share the filters.
            yield
            return
        with warnings.catch_warnings():
            warnings.filters = self._filters.copy()
            yield
