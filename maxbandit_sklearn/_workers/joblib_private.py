"""Everything that relies on joblib's private API."""

import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from joblib._parallel_backends import LokyBackend, MultiprocessingBackend, ThreadingBackend
from joblib._utils import eval_expr
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker
from joblib.parallel import _get_active_backend, _get_config_param

__all__ = ["Backend", "BrokenProcessPool", "ProcessPoolExecutor"]


class Backend:
    """What `joblib.Parallel` would run on.

    Attributes:
        count: Of the fits that can run at once.
    """

    def __init__(self, n_jobs: int | None, pre_dispatch: int | str) -> None:
        backend, config = _get_active_backend()
        self.n_jobs, self.name, self._backend = n_jobs, type(backend).__name__, backend
        self._folder = _get_config_param(config["temp_folder"], config, "temp_folder")
        if n_jobs is None:
            n_jobs = _get_config_param(config["n_jobs"], config, "n_jobs")
        self.count: int = backend.effective_n_jobs(
            backend.default_n_jobs if n_jobs is None else n_jobs
        )
        if self.count > 1 and pre_dispatch not in ("all", None):
            most = eval_expr(str(pre_dispatch).replace("n_jobs", str(self.count)))
            self.count = max(1, min(self.count, int(most)))
        self.can_spawn = not multiprocessing.current_process().daemon
        # A subclass is the user's own, and may do anything.
        is_local_pool = type(backend) in (LokyBackend, MultiprocessingBackend)
        self.has_processes = is_local_pool and self.can_spawn
        self.has_threads = type(backend) is ThreadingBackend
        self.dask_client = backend.client if self.name == "DaskDistributedBackend" else None
        self.dask_options: dict[str, Any] = getattr(backend, "submit_kwargs", {})

    @property
    def nested(self) -> Any:
        """The backend and the `n_jobs` that a fit's own parallel loops are to use."""
        # Dask's cannot be unpickled outside a task.
        return ("dask", -1) if self.dask_client else self._backend.get_nested_backend()

    def worker_environment(self) -> dict[str, str]:
        """It shares the cores among the workers' BLAS and OpenMP threads."""
        return dict(self._backend._prepare_worker_env(self.count))

    @contextmanager
    def temporary_file(self) -> Iterator[Path]:
        """It is removed even if this process is killed."""
        folder = self._folder or os.environ.get("JOBLIB_TEMP_FOLDER")
        if folder:
            os.makedirs(folder, exist_ok=True)
        handle, name = tempfile.mkstemp(prefix="maxbandit-", dir=folder)
        os.close(handle)
        resource_tracker.register(name, "file")
        try:
            yield Path(name)
        finally:
            with suppress(PermissionError):  # On Windows, while a worker still has it open.
                os.remove(name)
                resource_tracker.unregister(name, "file")
