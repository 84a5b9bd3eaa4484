"""The sampler beside its peers on several objectives, by the hypervolume that each lacks."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from common import HALF, plus_minus, print_table, ratio_and_error, run_parts
from numpy.typing import NDArray
from tuning.hypervolume import KnownFront
from tuning.peers import OURS, TPE
from tuning.runs import Run, complete
from tuning.suites import SEVERAL_OBJECTIVES

_MAIN = [OURS, TPE, "NSGA-II, 20"]
_ENOUGH_TASKS = 10  # With fewer, errors are over runs.


def _lacking(suite: str, samplers: Sequence[str], trials: Sequence[int]) -> dict[str, NDArray[Any]]:
    """The hypervolume that each sampler lacks, by task and count of trials."""
    names, seeds = SEVERAL_OBJECTIVES[suite].half(HALF), range(SEVERAL_OBJECTIVES[suite].seeds)
    runs = {t: [Run(s, suite, t, k, max(trials)) for s in samplers for k in seeds] for t in names}
    complete([run for task in names for run in runs[task]])
    rows: dict[str, list[Any]] = {sampler: [] for sampler in samplers}
    for task in names:
        losses = {run: np.load(run.file) for run in runs[task]}
        front = KnownFront(losses.values())
        for sampler in samplers:
            own = [losses[run] for run in runs[task] if run.sampler == sampler]
            lacking = [[front.lacking(each[:count]) for count in trials] for each in own]
            rows[sampler] += lacking if len(names) < _ENOUGH_TASKS else [np.mean(lacking, axis=0)]
    return {sampler: np.array(each) for sampler, each in rows.items()}


def _shares(results: dict[str, NDArray[Any]], sampler: str, peer: str = TPE) -> list[str]:
    pairs = zip(results[sampler].T, results[peer].T, strict=True)
    return [plus_minus(*ratio_and_error(ours, theirs)) for ours, theirs in pairs]


def _pooled(results: Iterable[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    listed = list(results)
    return {sampler: np.concatenate([each[sampler] for each in listed]) for sampler in listed[0]}


def main() -> None:
    results = {suite: _lacking(suite, _MAIN, [30, 100]) for suite in SEVERAL_OBJECTIVES}
    own = list(results.values())
    results |= {"The first three": _pooled(own[:3]), "The last three": _pooled(own[3:])}
    rows = [[name, *_shares(r, OURS), _shares(r, _MAIN[2])[1]] for name, r in results.items()]
    header = ["Suite", "30 trials", "100 trials", "NSGA-II, 100"]
    print_table("Hypervolume lacking as a share of TPE's", header, rows)


if __name__ == "__main__":
    run_parts({"main": main})
