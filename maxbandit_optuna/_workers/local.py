"""Calls in this process, on its threads, or in rounds on a backend that is not known here."""

from concurrent.futures import Future
from contextlib import suppress
from pickle import PicklingError
from threading import Thread
from typing import Any

from joblib import Parallel, delayed

from maxbandit_optuna._workers.base import Began, Ended, Job, SentJob, Workers, restore_ctrl_c
from maxbandit_optuna._workers.joblib_private import Backend
from maxbandit_optuna._workers.processes import Processes

_CALLS_PER_WORKER = 8  # The calls for each worker in one round, at whose end workers idle.


class Here(Workers):
    is_here = True

    def start(self, call: Any) -> None:
        self.running[call] = None

    def poll(self, seconds: float) -> list[Began | Ended]:
        call, _ = self.running.popitem()
        ended = _apart(call, self._backend, self._job) or Ended(call, self._job.run(call))
        restore_ctrl_c()
        return [ended]


class Threads(Workers):
    def __init__(self, backend: Backend, job: Job) -> None:
        super().__init__(backend, job)
        self._sent = SentJob(backend, job)

    def start(self, call: Any) -> None:
        self.running[call] = Future[Ended]()
        self._signals.put(Began(call))
        Thread(target=self._work, args=[call, self.running[call]], daemon=True).start()

    def _work(self, call: Any, future: Future[Ended]) -> None:
        try:
            ended = _apart(call, self._backend, self._job)
            future.set_result(ended or Ended(call, self._sent.run(call)))
        except BaseException as error:
            future.set_exception(error)
        self._signals.put(call)


class Rounds(Here):
    def __init__(self, backend: Backend, job: Job, hurries: bool) -> None:
        super().__init__(backend, job)
        self._size = self.count * (1 if hurries else _CALLS_PER_WORKER)
        self._sent = SentJob(backend, job)
        self._parallel = self.enter_context(Parallel(backend.n_jobs))

    def has_room(self) -> bool:
        return len(self.running) < self._size

    def poll(self, seconds: float) -> list[Began | Ended]:
        calls, self.running = list(self.running), {}
        results = self._parallel(delayed(self._sent.run)(call) for call in calls)
        return [Ended(call, result) for call, result in zip(calls, results, strict=True)]


def _apart(call: Any, backend: Backend, job: Job) -> Ended | None:
    """Runs a call in another process if it may kill this one, and can be sent there."""
    if job.may_kill(call) and backend.can_spawn:
        with suppress(PicklingError), Processes(backend, job) as process:
            return process.run(call)
    return None
