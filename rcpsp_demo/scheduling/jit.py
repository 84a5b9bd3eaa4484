"""The one place that touches numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

try:
    import numba
except ImportError as error:
    raise ImportError('The scheduler needs numba: pip install "maxbandit[rcpsp]"') from error

Times = NDArray[np.int32]
Words = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder that numba would keep its cache in can be written.
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """Compile for an inner loop. It counts no references, so it cannot make or return an array."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function))
