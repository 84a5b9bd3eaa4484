"""Fits in this process, on its threads, or in rounds on a backend that is not known here."""

from concurrent.futures import Future
from contextlib import suppress
from pickle import PicklingError
from threading import Thread

from sklearn.utils.parallel import Parallel, delayed

from maxbandit_sklearn._fitting.evaluation import Fit, evaluate
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._workers.base import Began, Ended, Job, Workers
from maxbandit_sklearn._workers.joblib_private import Backend
from maxbandit_sklearn._workers.processes import Processes

_FITS_PER_WORKER = 8  # In a round, at whose end workers idle.


class Here(Workers):
    def start(self, fit: Fit) -> None:
        self.running[fit] = None

    def poll(self, seconds: float) -> list[Began | Ended]:
        fit, _ = self.running.popitem()
        return [_apart(fit, self._backend, self._task) or Ended(fit, *evaluate(fit, self._task))]


class Threads(Workers):
    def __init__(self, backend: Backend, task: Task) -> None:
        super().__init__(backend, task)
        self._job = Job(backend, task)

    def start(self, fit: Fit) -> None:
        self.running[fit] = Future[Ended]()
        self._signals.put(Began(fit))
        Thread(target=self._work, args=[fit, self.running[fit]], daemon=True).start()

    def _work(self, fit: Fit, future: Future[Ended]) -> None:
        try:
            ended = _apart(fit, self._backend, self._task)
            future.set_result(ended or Ended(fit, *self._job.evaluate(fit)))
        except BaseException as error:
            future.set_exception(error)
        self._signals.put(fit)


class Rounds(Here):
    def __init__(self, backend: Backend, task: Task, hurries: bool) -> None:
        super().__init__(backend, task)
        self._size = self.count * (1 if hurries else _FITS_PER_WORKER)
        self._parallel = self.enter_context(Parallel(backend.n_jobs))

    def has_room(self) -> bool:
        return len(self.running) < self._size

    def poll(self, seconds: float) -> list[Began | Ended]:
        fits, self.running = list(self.running), {}
        results = self._parallel(delayed(evaluate)(fit, self._task) for fit in fits)
        return [Ended(fit, *result) for fit, result in zip(fits, results, strict=True)]


def _apart(fit: Fit, backend: Backend, task: Task) -> Ended | None:
    """Runs a fit in another process if it may kill this one, and can be sent there."""
    if fit.is_suspect and backend.can_spawn:
        with suppress(PicklingError), Processes(backend, task) as process:
            return process.run(fit)
    return None
