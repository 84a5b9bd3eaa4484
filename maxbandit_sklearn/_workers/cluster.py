"""Fits on a Dask cluster."""

import pickle
from concurrent.futures import CancelledError
from typing import Any
from uuid import uuid4

from distributed import KilledWorker, rejoin, secede

from maxbandit_sklearn._evaluation import Fit, Task
from maxbandit_sklearn._workers import shipping
from maxbandit_sklearn._workers.base import Ended, Job, Workers
from maxbandit_sklearn._workers.joblib_private import Backend


class Cluster(Workers):
    def __init__(self, backend: Backend, task: Task) -> None:
        super().__init__(backend, task)
        self._client: Any = backend.dask_client
        self._job: Any = None
        try:  # If the search is itself a task, it must not hold the thread that its fits need.
            secede()
            self.callback(rejoin)
        except (ValueError, AttributeError, KeyError):
            pass
        self.callback(lambda: self._client.cancel(list(self.running.values())))

    def start(self, fit: Fit) -> None:
        if self._job is None or self._job.status != "finished":  # Lost with the workers.
            job = Job(self._backend, self._task)
            self._job = self._client.scatter(job, broadcast=True, hash=False)
        future = self.running[fit] = self._client.submit(
            _evaluate,
            self._job,
            shipping.pack(fit),
            key=f"fit-{uuid4().hex}",
            **self._backend.dask_options,
        )
        future.add_done_callback(lambda _: self._news.put(fit))

    def wait(self, seconds: float) -> Ended | None:
        if not (fit := self._next_news(seconds)):
            return None
        try:
            return Ended(fit, *self.running.pop(fit).result())
        except (KilledWorker, CancelledError):  # The second, if the data were lost too.
            self._job = None
            return Ended(fit, loss=RuntimeError("The fit killed its Dask workers."))


def _evaluate(job: Job, packed: bytes) -> Any:
    return job.evaluate(pickle.loads(packed))
