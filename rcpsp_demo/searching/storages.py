"""Opens an Optuna storage, and tells its failures in one line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from time import sleep
from typing import Any

import optuna
from optuna.storages import BaseStorage

from maxbandit_optuna._batched_writer import cause_of
from maxbandit_optuna._messages import quiet_optuna

_PAUSES_TO_OPEN = 0.1, 0.3, 1, 3


class StorageWarning(RuntimeWarning):
    """The search went on, but the storage lacks some of its trials."""


class StorageError(ValueError):
    """The storage cannot be opened or read."""


def open_storage(storage: Any) -> BaseStorage:
    if isinstance(storage, str) and "://" not in storage:
        raise ValueError(f"the storage must be a URL, such as sqlite:///{storage or 'runs.db'}")
    with opening():
        for pause in _PAUSES_TO_OPEN:
            try:
                return optuna.storages.get_storage(storage)
            except Exception as error:  # Another search may be making the same tables just now.
                if not re.search("already exists|unique|duplicate", cause_of(error), re.IGNORECASE):
                    raise
            sleep(pause)
        return optuna.storages.get_storage(storage)


@contextmanager
def opening() -> Iterator[None]:
    try:
        with quiet_optuna():
            yield
    except Exception as error:  # Each database driver has errors of its own.
        raise StorageError(f"the storage cannot be opened: {cause_of(error)}") from error
