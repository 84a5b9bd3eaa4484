"""A search's fits as a job for the workers."""

import os
import warnings
from contextlib import nullcontext
from dataclasses import replace
from threading import current_thread, main_thread
from typing import Any

from sklearn import config_context, get_config

from maxbandit_optuna._workers import Job
from maxbandit_sklearn._fitting.evaluation import Fit, Record, evaluate
from maxbandit_sklearn._fitting.task import Task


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
        with config_context(**self._config), catching as caught:
            record, model = evaluate(call, self._task)
        record.caught = [(str(w.message), w.category, w.filename, w.lineno) for w in caught]
        return record, model

    def may_kill(self, call: Fit) -> bool:
        return call.is_suspect

    def to_send(self) -> "FitJob":
        return FitJob(replace(self._task, folds=[], groups=None))  # A fit has its own rows.
