"""Everything that relies on joblib's private API."""

import multiprocessing
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib._memmapping_reducer import TemporaryResourcesManager
from joblib._parallel_backends import LokyBackend, MultiprocessingBackend, ThreadingBackend
from joblib._utils import eval_expr
from joblib.disk import memstr_to_bytes
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from joblib.hashing import NumpyHasher
from joblib.parallel import _get_active_backend

from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers.mapping import reduce_array

__all__ = ["Backend", "BrokenProcessPool", "ProcessPoolExecutor", "pack", "stable_hash"]

_POOL_OPTIONS = {"initializer": None, "initargs": (), "idle_worker_timeout": 300}


class _Hasher(NumpyHasher):  # type: ignore[misc]
    def save(self, thing: Any) -> None:
        if isinstance(thing, np.dtype):
            self._hash.update(b"_HASHED_DTYPE" + pickle.dumps(thing, protocol=4))
        else:
            super().save(thing)


def stable_hash(thing: Any) -> str:
    """`joblib.hash` as it was up to Python 3.13, whose default protocol pickled the dtypes."""
    return str(_Hasher().hash(thing))


def pack(thing: Any, reducers: Any = None) -> bytes:
    try:
        return bytes(dumps(thing, reducers))
    except (TypeError, ValueError, AttributeError, pickle.PicklingError) as error:
        raise pickle.PicklingError(
            "A function, an estimator, the data or a solution cannot be sent between processes: "
            f"{error}"
        ) from error


class Backend:
    """What `joblib.Parallel` would run on.

    Attributes:
        count: The number of calls that can run at once.
    """

    def __init__(self, n_jobs: int | None, pre_dispatch: int | str) -> None:
        backend, config = _get_active_backend()
        self.n_jobs, self.name, self._backend = n_jobs, type(backend).__name__, backend
        self._given = {k: v for k, v in config.items() if not hasattr(v, "default_value")}
        n_jobs = self._given.get("n_jobs") if n_jobs is None else n_jobs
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
        """The backend and the `n_jobs` that a call's own parallel loops are to use."""
        # Dask's cannot be unpickled outside a task.
        return ("dask", -1) if self.dask_client else self._backend.get_nested_backend()

    def pool_options(self) -> dict[str, Any]:
        """The options for loky's executor, whose environment shares out BLAS and OpenMP threads."""
        options = _POOL_OPTIONS | getattr(self._backend, "backend_kwargs", {})
        if ignored := sorted(options.keys() - _POOL_OPTIONS.keys()):
            warn(f"The search's worker processes ignore these options of joblib's: {ignored}.")
        return {
            "initializer": options["initializer"],
            "initargs": options["initargs"],
            "timeout": options["idle_worker_timeout"],
            "env": dict(self._backend._prepare_worker_env(self.count)),
        }

    @contextmanager
    def shared(self, thing: Any) -> Iterator[Path]:
        """A temporary file with the pickle of `thing`, which only names large and mapped arrays."""
        # Some estimators write into their data, which each call then sees changed by itself alone.
        given = {"temp_folder": None, "max_nbytes": "1M", "mmap_mode": "c"} | self._given
        limit, manager = given["max_nbytes"], TemporaryResourcesManager(given["temp_folder"])
        limit = memstr_to_bytes(limit) if isinstance(limit, str) else limit
        folder = Path(manager.resolve_temp_folder_name())  # It goes even if this process is killed.
        reduce = partial(reduce_array, folder, limit, given["mmap_mode"])
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            (folder / "job").write_bytes(pack(thing, {np.ndarray: reduce, np.memmap: reduce}))
            yield folder / "job"
        finally:
            for file in folder.glob("*"):
                with suppress(PermissionError):  # On Windows, while a worker still has it open.
                    file.unlink()
            manager._clean_temporary_resources(allow_non_empty=True)
