"""Keeps the tuner's arithmetic from disturbing the rest of the process, and the reverse."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

# One lock for all tuners: two that overlapped could each restore the other's limit on threads.
LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def guarded() -> Iterator[None]:
    """Hold the tuners' lock, silence NumPy's warnings and limit BLAS to one thread.

    On matrices this small, BLAS threads only wait for each other and for busy cores.
    """
    with LOCK, np.errstate(all="ignore"):
        is_threaded = any(library.num_threads != 1 for library in _blas().lib_controllers)
        with _blas().limit(limits=1) if is_threaded else nullcontext():
            yield
