"""Calls on a Dask cluster."""

import pickle
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any
from uuid import uuid4

from distributed import KilledWorker, rejoin, secede

from maxbandit_optuna._workers.base import Began, Ended, Job, SentJob, Workers
from maxbandit_optuna._workers.joblib_private import Backend, pack


class Cluster(Workers):
    def __init__(self, backend: Backend, job: Job, hurries: bool) -> None:
        super().__init__(backend, job)
        self._hurries = hurries
        self._client: Any = backend.dask_client
        self._sent: Any = None
        self._threads: dict[str, int] = {}
        # If the search is itself a task, it must not hold the thread that its calls need.
        with suppress(ValueError, AttributeError, KeyError):
            secede()
            self.callback(rejoin)
        self.callback(lambda: self._client.cancel([future for future, _ in self.running.values()]))

    def has_room(self) -> bool:
        """Whether another call can start.

        Unless calls hurry, one waits on each worker to cover the round trip through the scheduler.
        """
        return len(self.running) < self.count + (0 if self._hurries else len(self._threads))

    def start(self, call: Any) -> None:
        if self._sent is None or self._sent.status != "finished":  # Lost with the workers.
            job = SentJob(self._backend, self._job)
            self._sent = self._client.scatter(job, broadcast=True, hash=False)
            self._threads = self._client.nthreads()
        # Dask takes all calls to be as long, and would queue one behind a slow one.
        busy = Counter(address for _, address in self.running.values())
        address = max(self._threads, key=lambda at: self._threads[at] - busy[at], default=None)
        options = {"workers": address, "allow_other_workers": address is not None}
        if "workers" in self._backend.dask_options:
            options = {}
        options |= self._backend.dask_options | {"key": f"{self._job.noun}-{uuid4().hex}"}
        future = self._client.submit(_run, self._sent, pack(call), **options)
        self.running[call] = future, address
        self._signals.put(Began(call))
        future.add_done_callback(lambda _: self._signals.put(call))

    def _news_of(self, call: Any) -> Began | Ended:
        if isinstance(call, Began):
            return call
        try:
            return Ended(call, self.running.pop(call)[0].result())
        except (KilledWorker, CancelledError):  # The second, if the data were lost too.
            self._sent = None
            return Ended(call, loss=RuntimeError(f"The {self._job.noun} killed its Dask workers."))


def _run(job: SentJob, packed: bytes) -> Any:
    return job.run(pickle.loads(packed))
