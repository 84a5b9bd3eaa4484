"""Fits in this process, on its threads, or in rounds on a backend that is not known here."""

import math
from concurrent.futures import Future
from contextlib import suppress
from pickle import PicklingError
from threading import Thread

from sklearn.utils.parallel import Parallel, delayed

from maxbandit_sklearn._evaluation import Fit, Task, evaluate
from maxbandit_sklearn._workers.base import Ended, Job, Workers
from maxbandit_sklearn._workers.joblib_private import Backend
from maxbandit_sklearn._workers.processes import Processes

_FITS_PER_WORKER = 8  # In a round, at whose end workers idle.


class Here(Workers):
    def start(self, fit: Fit) -> None:
        self.running[fit] = None

    def wait(self, seconds: float) -> Ended:
        fit, _ = self.running.popitem()
        return _apart(fit, self._backend, self._task) or Ended(fit, *evaluate(fit, self._task))


class Threads(Workers):
    def __init__(self, backend: Backend, task: Task) -> None:
        super().__init__(backend, task)
        self._job = Job(backend, task)

    def start(self, fit: Fit) -> None:
        self.running[fit] = Future[Ended]()
        Thread(target=self._work, args=[fit, self.running[fit]], daemon=True).start()

    def wait(self, seconds: float) -> Ended | None:
        fit = self._next_news(seconds)
        return self.running.pop(fit).result() if fit else None

    def _work(self, fit: Fit, future: Future[Ended]) -> None:
        try:
            ended = _apart(fit, self._backend, self._task)
            future.set_result(ended or Ended(fit, *self._job.evaluate(fit)))
        except BaseException as error:
            future.set_exception(error)
        self._news.put(fit)


class Rounds(Workers):
    def __init__(self, backend: Backend, task: Task, hurries: bool) -> None:
        super().__init__(backend, task)
        self._fits_per_worker = 1 if hurries else _FITS_PER_WORKER
        self._parallel = self.enter_context(Parallel(backend.n_jobs))
        self._ended: list[Ended] = []

    @property
    def room(self) -> int:
        return self._fits_per_worker * self._backend.count

    def start(self, fit: Fit) -> None:
        self.running[fit] = None

    def wait(self, seconds: float) -> Ended:
        if not self._ended:
            results = self._parallel(delayed(evaluate)(fit, self._task) for fit in self.running)
            self._ended = [Ended(fit, *one) for fit, one in zip(self.running, results, strict=True)]
        del self.running[self._ended[0].fit]
        return self._ended.pop(0)


def _apart(fit: Fit, backend: Backend, task: Task) -> Ended | None:
    """Runs a fit in another process if it may kill this one, and can be sent there."""
    ended = None
    if fit.is_suspect and backend.can_spawn:
        with suppress(PicklingError), Processes(backend, task, None) as process:
            process.start(fit)
            while ended is None:
                ended = process.wait(math.inf)
    return ended
