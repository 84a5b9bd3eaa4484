"""Runs a job's calls on joblib's active backend, each as soon as a worker is free.

joblib's own loop cannot: it draws its tasks ahead of their results, and ends when a worker dies.
"""

from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers.base import Began, Ended, Job, Workers
from maxbandit_optuna._workers.joblib_private import Backend
from maxbandit_optuna._workers.local import Here, Rounds, Threads
from maxbandit_optuna._workers.processes import Processes

__all__ = ["Backend", "Began", "Ended", "Job", "Threads", "Workers", "open_workers"]


def open_workers(backend: Backend, job: Job, limit: str | None, hurries: bool) -> Workers:
    """The kind of workers that suits the backend.

    Args:
        limit: The name of the user's limit on one call's time, if that is set.
        hurries: Whether no call may wait in a queue.
    """
    if backend.has_processes and (backend.count > 1 or limit):
        return Processes(backend, job)
    if limit:
        warn(
            f"{limit} stops nothing: joblib's {backend.name} cannot stop a {job.noun} here. "
            "Its default backend, 'loky', can, unless the search itself runs in a worker."
        )
    if backend.dask_client is not None:
        from maxbandit_optuna._workers.cluster import Cluster  # Dask is optional.

        return Cluster(backend, job, hurries)
    if backend.count == 1:
        return Here(backend, job)
    return Threads(backend, job) if backend.has_threads else Rounds(backend, job, hurries)
