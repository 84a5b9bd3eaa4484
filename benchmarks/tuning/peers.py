"""The samplers that are compared. Each is made from the task, a seed and a cost."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from common import CACHE, ROOT
from optuna import samplers

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, RoundRobin
from tuning.task import Task

OURS, TPE, RELEASE = "ours", "TPE", "fabea13"


@cache
def released_package() -> Any:
    """The sampler of the last release, from git and under another name."""
    name = f"maxbandit_{RELEASE}"
    if not (CACHE / name).exists():
        command = ["git", "-C", ROOT, "archive", f"{RELEASE}:maxbandit_optuna"]
        CACHE.mkdir(exist_ok=True)
        folder = Path(tempfile.mkdtemp(dir=CACHE))
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
            archive.extractall(folder)
        for file in folder.rglob("*.py"):
            file.write_text(file.read_text().replace("maxbandit_optuna", name))
        folder.rename(CACHE / name)
    sys.path.append(str(CACHE))
    return importlib.import_module(name)


def _smac(task: Task, seed: int, cost: Any) -> Any:
    from tuning.smac_sampler import SmacSampler  # Slow to import.

    return SmacSampler(task, seed)


def _with_policy(policy: Any, task: Task, seed: int, cost: Any) -> Any:
    return MaxBanditSampler(policy, cost=cost, seed=seed)


def _tuner_alone(task: Task, seed: int, cost: Any) -> Any:
    return ThresholdAscentSampler(cost=cost, seed=seed).base_sampler


Maker = Callable[[Task, int, Any], Any]
PEERS: dict[str, Maker] = {
    TPE: lambda task, seed, cost: samplers.TPESampler(seed=seed),
    "grouped TPE": lambda task, seed, cost: samplers.TPESampler(
        multivariate=True, group=True, seed=seed
    ),
    RELEASE: lambda task, seed, cost: released_package().ThresholdAscentSampler(
        cost=cost, seed=seed
    ),
    "GPSampler": lambda task, seed, cost: samplers.GPSampler(seed=seed),
    "SMAC3": _smac,
}
VARIANTS: dict[str, Maker] = {
    OURS: lambda task, seed, cost: ThresholdAscentSampler(cost=cost, seed=seed),
    "always the policy": partial(_with_policy, AdaptiveThresholdAscent),
    "equal shares": partial(_with_policy, RoundRobin),
    "tuner alone": _tuner_alone,
}
