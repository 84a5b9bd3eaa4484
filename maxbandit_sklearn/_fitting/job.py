"""A search's fits as a job for the workers."""

import gc
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from threading import current_thread, main_thread
from typing import Any

from sklearn import config_context, get_config

from maxbandit_optuna._workers import Job
from maxbandit_sklearn._fitting.evaluation import Fit, Record, evaluate
from maxbandit_sklearn._fitting.task import Task

_NEVER = 2**30


class FitJob(Job):
    """The job that runs a search's fits.

    It does not stay in a worker between fits, because loky would take the mapped data for a leak.
    """

    noun, stays = "fit", False

    def __init__(self, task: Task) -> None:
        self._task, self._config, self._origin = task, get_config(), os.getpid()

    def run(self, call: Fit) -> tuple[Record, Any]:
        """Run the fit. A process of its own sends its warnings back, to be shown only once."""
        is_apart = os.getpid() != self._origin and current_thread() is main_thread()
        catching: Any = warnings.catch_warnings(record=True) if is_apart else nullcontext([])
        steady = _no_full_collection() if call.only_times else nullcontext()
        with config_context(**self._config), catching as caught, steady:
            record, model = evaluate(call, self._task)
        record.caught = [(str(w.message), w.category, w.filename, w.lineno) for w in caught]
        return record, model

    def may_kill(self, call: Fit) -> bool:
        return call.is_suspect

    def to_send(self) -> "FitJob":
        return FitJob(replace(self._task, folds=[], groups=None))  # A fit has its own rows.


@contextmanager
def _no_full_collection() -> Iterator[None]:
    """Put off the garbage collector's long pause, which a sample's forecast would multiply."""
    young, middle, old = gc.get_threshold()
    if old == _NEVER:  # Another thread has put it off, and will restore it.
        yield
        return
    gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)
