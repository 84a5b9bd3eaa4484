"""Pickles what workers need. Arrays go into a file that all of them map, and so share."""

import io
import mmap
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

_ALIGNMENT = 64
_FOOTER = 8  # The bytes at the file's end, which say where its index starts.


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is np.memmap:  # NumPy would read all of it into memory.
            return np.asarray, (np.asarray(thing),)
        return super().reducer_override(thing)


def pack(thing: Any, take_buffer: Callable[[pickle.PickleBuffer], None] | None = None) -> bytes:
    packed = io.BytesIO()
    try:
        _Pickler(packed, protocol=5, buffer_callback=take_buffer).dump(thing)
    except (TypeError, ValueError, AttributeError, pickle.PicklingError) as error:
        raise pickle.PicklingError(
            f"An estimator, the scorer or the data cannot be sent between processes: {error}"
        ) from error
    return packed.getvalue()


def write(thing: Any, path: Path) -> None:
    spans = []
    with path.open("wb") as file:

        def take_buffer(buffer: pickle.PickleBuffer) -> None:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            spans.append((file.tell(), file.write(buffer.raw())))

        packed = pack(thing, take_buffer)
        index_start = file.tell()
        pickle.dump((packed, spans), file)
        file.write(index_start.to_bytes(_FOOTER))


def read(path: Path) -> Any:
    with path.open("rb") as file:
        mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    packed, spans = pickle.loads(mapped[int.from_bytes(mapped[-_FOOTER:]) :])
    return pickle.loads(packed, buffers=[mapped[start : start + size] for start, size in spans])
