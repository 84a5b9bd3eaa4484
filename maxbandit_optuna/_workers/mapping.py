"""Passes large arrays to worker processes as files, which all of them map.

joblib's own reducers misread a transposed or reversed view of a mapped file, such as a DataFrame's.
"""

import mmap
import os
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np


def reduce_array(folder: Path, max_nbytes: int | None, mode: Any, array: Any) -> Any:
    """Tell a pickler how to rebuild an array: from a file if it is large or already mapped."""
    root = array
    while not isinstance(base := getattr(root, "base", None), mmap.mmap | None):
        root = base
    # In mode "c", the file lacks what was changed in memory.
    if isinstance(root, np.memmap) and root.mode != "c" and os.path.exists(root.filename or ""):
        offset = root.offset + array.ctypes.data - root.ctypes.data
        place = array.shape, array.dtype, offset, array.strides
        return _view, (root.filename, "r" if root.mode == "r" else "r+", *place)
    if array.dtype.hasobject or max_nbytes is None or array.nbytes <= max_nbytes:
        return np.asarray(array).__reduce__()
    np.save(file := folder / f"{uuid4().hex}.npy", array)
    return _load, (file, "r+" if mode == "w+" else mode)


def _view(file: str, mode: Any, shape: Any, dtype: Any, offset: int, strides: Any) -> Any:
    return np.ndarray(shape, dtype, np.memmap(file, np.uint8, mode), offset, strides)


def _load(file: Path, mode: Any) -> Any:
    return np.asarray(np.load(file, mode))
