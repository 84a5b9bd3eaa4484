"""A search's fits as a job for the workers."""

from dataclasses import replace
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
        self._task, self._config = task, get_config()

    def run(self, call: Fit) -> tuple[Record, Any]:
        with config_context(**self._config):
            return evaluate(call, self._task)

    def may_kill(self, call: Fit) -> bool:
        return call.is_suspect

    def to_send(self) -> "FitJob":
        return FitJob(replace(self._task, folds=[], groups=None))  # A fit has its own rows.
