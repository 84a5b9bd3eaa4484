"""What all kinds of workers offer, and what a call takes along to one."""

import math
import os
import signal
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from joblib import parallel_config

from maxbandit_optuna._workers.joblib_private import Backend

_LONGEST_WAIT = 1.0  # The most seconds for one wait, since Windows cannot interrupt it.


class Job:
    """What all calls have in common. It is sent to each worker once.

    Attributes:
        noun: The users' word for a call.
        stays: Whether a worker process keeps the job between calls, or loads it for each.
        sending_flag: In a worker process, the file that `begin_sending` creates.
    """

    noun, stays = "call", True
    sending_flag: Path | None = None

    def run(self, call: Any) -> Any:
        raise NotImplementedError

    def may_kill(self, call: Any) -> bool:
        """Whether the call is to run in another process, even where the others do not."""
        return False

    def begin_sending(self) -> None:
        """`run` may call this once only its result is left to copy. See `Workers.is_sending`."""
        if self.sending_flag:
            self.sending_flag.touch()

    def to_send(self) -> "Job":
        """The job as another thread or process is to get it."""
        return self


class Began(NamedTuple):
    """The news that a call's worker is ready, and has imported and loaded all that it needs."""

    call: Any


class Ended(NamedTuple):
    """The news that a call has a result, or else was lost with its worker."""

    call: Any
    result: Any = None
    loss: Exception | None = None


class Workers(ExitStack):
    """Workers that start, stop and poll calls. Leaving their context gives up the running ones.

    Attributes:
        running: Whatever the subclass needs to know of each call.
        can_stop: Whether a running call can be stopped.
        is_here: Whether `poll` itself makes the calls, and so lasts as long as they do.
    """

    can_stop = is_here = False

    def __init__(self, backend: Backend, job: Job) -> None:
        super().__init__()
        self.count, self._backend, self._job = backend.count, backend, job
        self.running: dict[Any, Any] = {}
        self._signals: SimpleQueue[Any] = SimpleQueue()
        self.callback(restore_ctrl_c)

    def has_room(self) -> bool:
        return len(self.running) < self.count

    def start(self, call: Any) -> None:
        raise NotImplementedError

    def stop(self, call: Any) -> None:
        raise NotImplementedError

    def is_sending(self, call: Any) -> bool:
        """Whether a running call has done its work, so that its time limit no longer applies."""
        return False

    def poll(self, seconds: float) -> list[Began | Ended]:
        """The news since the last poll. If there is none, wait at most `seconds` for some."""
        try:
            signals = [self._signals.get(timeout=min(max(0.0, seconds), _LONGEST_WAIT))]
        except Empty:
            return []
        finally:
            restore_ctrl_c()
        signals += [self._signals.get() for _ in range(self._signals.qsize())]
        return [news for each in signals if (news := self._news_of(each))]

    def run(self, call: Any, seconds: float = math.inf) -> Ended:
        """Run one call, before the search's loop. After `seconds` it is stopped or abandoned."""
        self.start(call)
        end = math.inf  # The time that a worker takes to start does not count.
        while (left := end - time.monotonic()) > 0 or self.is_sending(call):
            if left <= 0:
                left = math.inf
            for news in (news for news in self.poll(left) if news.call is call):
                if isinstance(news, Ended):
                    return news
                end = time.monotonic() + seconds
        if self.can_stop:
            self.stop(call)
        return Ended(call, loss=TimeoutError())

    def _news_of(self, signal: Any) -> Began | Ended | None:
        """The news that a signal stands for. By default an ended call signals itself.

        Its result is then in the future that `running` holds for it.
        """
        return signal if isinstance(signal, Began) else self.running.pop(signal).result()


def restore_ctrl_c() -> None:
    """Install Python's handler of Ctrl-C again. CP-SAT removes it without Python's knowledge."""
    # Only the main thread may do so, and only for a handler that Python knows.
    with suppress(ValueError, TypeError):
        signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))


class SentJob:
    """A job, with the settings of the caller that a worker would not have by itself."""

    def __init__(self, backend: Backend, job: Job) -> None:
        self.job, self._nested = job.to_send(), backend.nested
        self._filters, self._origin = list(warnings.filters), os.getpid()

    def run(self, call: Any) -> Any:
        backend, n_jobs = self._nested
        with parallel_config(backend, n_jobs=n_jobs), self._filtered():
            return self.job.run(call)

    @contextmanager
    def _filtered(self) -> Iterator[None]:
        if os.getpid() == self._origin:  # Threads share the filters.
            yield
            return
        with warnings.catch_warnings():
            warnings.filters = self._filters.copy()
            yield
