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
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """For inner loops, where a call would count a reference to every array that it passes."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))
