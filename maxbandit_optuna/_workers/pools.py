"""The life of a worker process: it ends with its caller, and is used again only if it is as new."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from maxbandit_optuna._workers.joblib_private import ProcessPoolExecutor, pack

# A shell in the background waits for the end of its input, and then kills its process group. A
# thread of the worker could not: compiled code may hold the interpreter's lock forever.
_GUARD = "exec 3<&0; (read _ <&3; kill -s KILL 0) &"
_SECONDS_TO_EXIT = 2  # What a closed pool's worker gets before its guard kills it.


class Pool:
    """One worker process. It and its children end when this process does, even by `kill -9`."""

    def __init__(self, options: dict[str, Any]) -> None:
        # Only this process has the writing end, which the system closes when the process dies.
        reader, self._lifeline = multiprocessing.Pipe(duplex=False)
        arguments = reader, options["initializer"], options["initargs"]
        own = {"initializer": _begin_worker, "initargs": arguments}
        self._executor = ProcessPoolExecutor(1, **options | own)
        self.submit = self._executor.submit

    def close(self, wait: bool, kill: bool) -> None:
        self._executor.shutdown(wait=wait, kill_workers=kill)
        timer = threading.Timer(_SECONDS_TO_EXIT, self._lifeline.close)
        timer.daemon = True
        timer.start()


class IdlePools:
    """Pools that are kept for the next search, since a process takes seconds to start."""

    def __init__(self) -> None:
        self._by_options: dict[tuple[int, bytes], list[Pool]] = {}
        self._surroundings: object = None
        self._specs: dict[str, object] = {}
        self._lock = threading.Lock()

    def with_options(self, options: dict[str, Any]) -> list[Pool]:
        """The idle pools that suit a search. It takes from this list and gives back to it."""
        self.close_outdated()
        return self._by_options.setdefault((os.getpid(), pack(options)), [])

    def close_outdated(self) -> None:
        """Close all pools if this process has changed its folder, environment or modules."""
        environment = dict(os.environ)
        environment.pop("PYTEST_CURRENT_TEST", None)  # Or each test would start new workers.
        surroundings = os.getcwd(), environment, list(sys.path)
        specs = _module_attribute("__spec__")  # A module that is loaded again gets a new one.
        with self._lock:
            is_reloaded = any(specs.get(name) is not spec for name, spec in self._specs.items())
            if is_reloaded or surroundings != self._surroundings:
                for (owner, _), pools in self._by_options.items():
                    while pools and owner == os.getpid():
                        pools.pop().close(wait=False, kill=False)
                self._by_options = {}
            self._surroundings, self._specs = surroundings, specs


def _module_attribute(name: str) -> dict[str, Any]:
    """An attribute of each imported module, read so that no lazy module starts to import."""
    found = {}
    for module_name, module in sys.modules.copy().items():
        with suppress(AttributeError):
            found[module_name] = object.__getattribute__(module, name)
    return found


_at_start: dict[str, Any] = {}  # In a worker, its folder, its environment and the time.


def _begin_worker(lifeline: Any, initializer: Callable[..., Any] | None, arguments: Any) -> None:
    if sys.platform == "win32":
        threading.Thread(target=_exit_at_end_of, args=[lifeline], daemon=True).start()
    else:
        os.setsid()
        quiet = subprocess.DEVNULL
        subprocess.run(_GUARD, shell=True, stdin=lifeline.fileno(), stdout=quiet, stderr=quiet)
    if initializer:
        initializer(*arguments)


def _exit_at_end_of(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


def renew_worker() -> None:
    """Undo what earlier jobs did to this worker. It exits if a module's file has changed."""
    if not _at_start:
        _at_start.update(folder=os.getcwd(), environment=dict(os.environ), time=time.time())
        return
    for file in _module_attribute("__file__").values():
        with suppress(OSError, TypeError):
            if _at_start["time"] < os.stat(file).st_ctime:
                os._exit(0)
    os.chdir(_at_start["folder"])
    for name in os.environ.keys() - _at_start["environment"].keys():
        del os.environ[name]
    os.environ.update(_at_start["environment"])
