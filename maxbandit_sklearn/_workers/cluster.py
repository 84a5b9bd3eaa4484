"""Fits on a Dask cluster."""

import pickle
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any
from uuid import uuid4

from distributed import KilledWorker, rejoin, secede

from maxbandit_sklearn._fitting.evaluation import Fit
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._workers.base import Began, Ended, Job, Workers
from maxbandit_sklearn._workers.joblib_private import Backend, pack


class Cluster(Workers):
    def __init__(self, backend: Backend, task: Task, hurries: bool) -> None:
        super().__init__(backend, task)
        self._hurries = hurries
        self._client: Any = backend.dask_client
        self._job: Any = None
        self._threads: dict[str, int] = {}
        # If the search is itself a task, it must not hold the thread that its fits need.
        with suppress(ValueError, AttributeError, KeyError):
            secede()
            self.callback(rejoin)
        self.callback(lambda: self._client.cancel([future for future, _ in self.running.values()]))

    def has_room(self) -> bool:
        """A fit waits on each worker, to cover the round trip through the scheduler."""
        return len(self.running) < self.count + (0 if self._hurries else len(self._threads))

    def start(self, fit: Fit) -> None:
        if self._job is None or self._job.status != "finished":  # Lost with the workers.
            job = Job(self._backend, self._task)
            self._job = self._client.scatter(job, broadcast=True, hash=False)
            self._threads = self._client.nthreads()
        # Dask takes all fits to be as long, and would queue one behind a slow one.
        busy = Counter(address for _, address in self.running.values())
        address = max(self._threads, key=lambda at: self._threads[at] - busy[at], default=None)
        options = {"workers": address, "allow_other_workers": address is not None}
        if "workers" in self._backend.dask_options:
            options = {}
        options |= self._backend.dask_options | {"key": f"fit-{uuid4().hex}"}
        future = self._client.submit(_evaluate, self._job, pack(fit), **options)
        self.running[fit] = future, address
        self._signals.put(Began(fit))
        future.add_done_callback(lambda _: self._signals.put(fit))

    def _news_of(self, fit: Any) -> Began | Ended:
        if isinstance(fit, Began):
            return fit
        try:
            return Ended(fit, *self.running.pop(fit)[0].result())
        except (KilledWorker, CancelledError):  # The second, if the data were lost too.
            self._job = None
            return Ended(fit, loss=RuntimeError("The fit killed its Dask workers."))


def _evaluate(job: Job, packed: bytes) -> Any:
    return job.evaluate(pickle.loads(packed))
