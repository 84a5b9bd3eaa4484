"""Opens an Optuna storage, and tells its failures in one line."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.storages import BaseStorage

from maxbandit_optuna._messages import quiet_optuna
from maxbandit_optuna._storage_errors import cause_of, open_patiently


class StorageWarning(RuntimeWarning):
    """The search went on, but the storage lacks some of its trials."""


class StorageError(ValueError):
    """The storage cannot be opened or read."""


def open_storage(storage: Any) -> BaseStorage:
    if isinstance(storage, str) and "://" not in storage:
        raise ValueError(f"the storage must be a URL, such as sqlite:///{storage or 'runs.db'}")
    with opening():
        return open_patiently(lambda: optuna.storages.get_storage(storage))


@contextmanager
def opening() -> Iterator[None]:
    try:
        with quiet_optuna():
            yield
    except Exception as error:  # Each database driver has errors of its own.
        raise StorageError(f"the storage cannot be opened: {cause_of(error)}") from error
