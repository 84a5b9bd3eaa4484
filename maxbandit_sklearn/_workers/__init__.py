"""Runs fits on joblib's active backend, each as soon as a worker is free.

joblib's own loop cannot: it draws its tasks ahead of their results, and ends when a worker dies.
"""

from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._workers.base import Began, Ended, Workers
from maxbandit_sklearn._workers.joblib_private import Backend
from maxbandit_sklearn._workers.local import Here, Rounds, Threads
from maxbandit_sklearn._workers.processes import Processes

__all__ = ["Backend", "Began", "Ended", "Workers", "open_workers"]


def open_workers(backend: Backend, task: Task, has_to_stop: bool, hurries: bool) -> Workers:
    """With `hurries`, no fit may wait in a queue."""
    if backend.has_processes and (backend.count > 1 or has_to_stop):
        return Processes(backend, task)
    if has_to_stop:
        warn(
            f"candidate_timeout has no effect: joblib's {backend.name} cannot stop a fit here. "
            "Its default backend, 'loky', can, unless the search itself runs in a worker."
        )
    if backend.dask_client is not None:
        from maxbandit_sklearn._workers.cluster import Cluster  # Dask is optional.

        return Cluster(backend, task, hurries)
    if backend.count == 1:
        return Here(backend, task)
    return Threads(backend, task) if backend.has_threads else Rounds(backend, task, hurries)
