"""Tells a storage's errors in one line, and opens a storage that another process is creating."""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from optuna.exceptions import OptunaError

_PAUSES_TO_OPEN = 0.1, 0.3, 1, 3
_Opened = TypeVar("_Opened")


def cause_of(error: Exception) -> str:
    """A storage's error in one line, in the words of its driver where Optuna has wrapped them."""
    if isinstance(error, OptunaError) and error.__cause__:
        return str(error.__cause__).partition("\n")[0]
    return str(error).partition("\n")[0] or repr(error)


def open_patiently(attempt: Callable[[], _Opened]) -> _Opened:
    """Repeat an attempt to open a storage, while another process is making the same tables."""
    for pause in _PAUSES_TO_OPEN:
        try:
            return attempt()
        except Exception as error:  # Each database driver has errors of its own.
            if not re.search("already exists|unique|duplicate", cause_of(error), re.IGNORECASE):
                raise
        time.sleep(pause)
    return attempt()
