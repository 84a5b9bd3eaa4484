"""The scheduler against the clock: its makespans beside the first release's, and deadlines."""

import csv
import io
import json
import random
import signal
import subprocess
import sys
import tarfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from common import CACHE, DATA, ROOT, mean_and_error, print_table, run_parts
from numpy.typing import NDArray
from problems import hard_instances

from maxbandit_optuna.policies import AdaptiveThresholdAscent
from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.searching.arms import ARMS

RELEASE = "fabea13"
SEEDS = range(2)
MARGIN = 0.03


def _published() -> dict[Path, int]:
    _, *rows = csv.reader((DATA / "j120" / "optimum.csv").read_text().splitlines())
    return {DATA / "j120" / name: int(known.split("..")[-1]) for name, known in rows}


def _is_reported(file: Path) -> bool:
    """Odd parameter classes are for tuning."""
    return int(file.name.removeprefix("j120").partition("_")[0]) % 2 == 0


def _released_source() -> Path:
    folder = CACHE / RELEASE
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    return folder


def _makespans(
    source: Path, files: list[Path], seed: int, arms: str = "all"
) -> NDArray[np.float64]:
    """After one second on two cores. Python takes the package from the folder that it runs in."""
    flags = ["--time", "1", "--jobs", "2", "--seed", str(seed), "--arms", arms, "--json"]
    command = [sys.executable, "-m", "rcpsp_demo", "solve", *map(str, files), *flags]
    lines = subprocess.run(command, cwd=source, capture_output=True, check=True).stdout.splitlines()
    return np.array([json.loads(line)["makespan"] for line in lines], float)


def j120() -> None:
    published = _published()
    files, best = list(published), np.array(list(published.values()))
    reported = np.array([_is_reported(file) for file in files])
    others = ",".join(arm for arm in ARMS if arm != "evolve")
    variants = {
        "All arms": (ROOT, "all"),
        "`evolve` alone": (ROOT, "evolve"),
        "All but `evolve`": (ROOT, others),
        f"Release {RELEASE}": (_released_source(), "all"),
    }
    gaps = {
        name: np.mean(
            [100 * (_makespans(source, files, seed, arms) / best - 1) for seed in SEEDS], 0
        )
        for name, (source, arms) in variants.items()
    }
    rows = [
        [name, *map(mean_and_error, (gap, gap[reported], (gap - gaps["All arms"])[reported]))]
        for name, gap in gaps.items()
    ]
    header = ["Search", "All 60", "The 30 not tuned on", "There, over all arms"]
    print_table("Percent above the published best", header, rows)


def set_c() -> None:
    files = [DATA / "testset_c" / instance.name for instance in hard_instances("report")]
    ours, released = (_makespans(source, files, 0) for source in (ROOT, _released_source()))
    print(f"Scheduled: {np.isfinite(ours).sum()}, by the release {np.isfinite(released).sum()}")
    change = 100 * (ours / released - 1)
    print(f"Makespan over the release's, percent: {mean_and_error(change[np.isfinite(change)])}")


class _UntilFirstResult(AdaptiveThresholdAscent):
    """The default policy, which presses Ctrl-C at the first schedule to save the wait."""

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        super().learn(arm, payoff, cost)
        if payoff is not None:
            signal.raise_signal(signal.SIGINT)


def _first_schedule(instance: Instance, jobs: int) -> float:
    """The seconds that it takes, or infinity beyond 2."""
    began = datetime.now()
    result = solve(instance, time=2, jobs=jobs, policy=_UntilFirstResult)
    assert result.study is not None
    ends = [trial.datetime_complete for trial in result.study.trials if trial.value is not None]
    seconds = (min(ends) - began).total_seconds() if ends else np.inf
    return seconds if seconds <= 2 else np.inf


def deadlines() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    seconds: dict[tuple[str, int], list[float]] = {}
    for file in _published():
        instance = read_instance(file)
        starts = solve(instance, time=1, jobs=2).starts
        assert starts is not None
        last, margin = len(starts) - 1, int(MARGIN * starts[-1])
        tenth = random.Random(file.name).sample(range(1, last), (last - 1) // 10)
        for test, due in ("The project", [last]), ("And a tenth of its activities", [last, *tenth]):
            arcs = [(activity, 0, -starts[activity] - margin) for activity in due]
            bound = replace(instance, arcs=[*instance.arcs, *arcs])
            for jobs in 1, 2:
                seconds.setdefault((test, jobs), []).append(_first_schedule(bound, jobs))
    rows = [
        [test, jobs, f"{np.isfinite(times).sum()} of {len(times)}", f"{np.median(times):.2f} s"]
        for (test, jobs), times in seconds.items()
    ]
    print_table("Deadlines", ["Deadlines for", "Jobs", "Scheduled in 2 s", "Median time"], rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (j120, set_c, deadlines)})
