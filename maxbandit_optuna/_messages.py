"""Sends warnings to the user's own line, and keeps Optuna's notices from them."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import optuna

_PASSED_OVER = ("maxbandit_optuna.", "maxbandit_sklearn.", "sklearn.callback.")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
