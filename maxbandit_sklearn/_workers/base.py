"""What all kinds of workers offer, and what a fit takes along to one."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from joblib import parallel_config
from sklearn import config_context, get_config

from maxbandit_sklearn._evaluation import Fit, Task, evaluate
from maxbandit_sklearn._workers.joblib_private import Backend

_LONGEST_WAIT = 1.0  # Windows cannot interrupt one.


class Ended(NamedTuple):
    """A fit has a record, or else was lost with its worker."""

    fit: Fit
    record: dict[str, Any] | None = None
    model: Any = None
    loss: Exception | None = None  # A TimeoutError if the worker was stopped on purpose.


class Workers(ExitStack):
    """Leaving its context gives up the fits that are still running.

    Attributes:
        running: Whatever the subclass needs to know of each.
    """

    stops_fits = False

    def __init__(self, backend: Backend, task: Task) -> None:
        super().__init__()
        self._backend, self._task = backend, task
        self.running: dict[Fit, Any] = {}
        self._news: SimpleQueue[Any] = SimpleQueue()

    @property
    def room(self) -> int:
        """How many fits it takes at once."""
        return self._backend.count

    def start(self, fit: Fit) -> None:
        raise NotImplementedError

    def wait(self, seconds: float) -> Ended | None:
        """A fit that has ended, or None if none does in this time. It may return None sooner."""
        raise NotImplementedError

    def delay_of(self, fit: Fit) -> float:
        """The seconds that it has had to wait for its worker to be ready."""
        return 0.0

    def stop(self, fit: Fit) -> bool:
        """Whether it could be stopped, and is now forgotten."""
        return False

    def _next_news(self, seconds: float) -> Any:
        try:
            return self._news.get(timeout=min(max(0.0, seconds), _LONGEST_WAIT))
        except Empty:
            return None


class Job:
    """The task, with the settings of the caller that a worker would not have by itself."""

    def __init__(self, backend: Backend, task: Task) -> None:
        self._task, self._nested, self._config = task, backend.nested, get_config()
        self._filters, self._origin = list(warnings.filters), os.getpid()

    def evaluate(self, fit: Fit) -> tuple[dict[str, Any], Any]:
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
