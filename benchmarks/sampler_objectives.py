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


def _lacking(
    suite: str, samplers: Sequence[str], trials: Sequence[int], tasks: int | None = None
) -> dict[str, NDArray[Any]]:
    """By task and count of trials. `tasks` takes only so many, evenly apart, with one seed."""
    names, seeds = SEVERAL_OBJECTIVES[suite].half(HALF), range(SEVERAL_OBJECTIVES[suite].seeds)
    main = {t: [Run(s, suite, t, seed, 100) for s in _MAIN for seed in seeds] for t in names}
    if tasks:
        names, seeds = [names[(2 * i + 1) * len(names) // (2 * tasks)] for i in range(tasks)], [0]
    runs = {t: [Run(s, suite, t, k, max(trials)) for s in samplers for k in seeds] for t in names}
    complete([run for task in names for run in runs[task] + main[task]])
    rows: dict[str, list[Any]] = {sampler: [] for sampler in samplers}
    for task in names:
        losses = {run: np.load(run.file) for run in runs[task] + main[task]}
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


def _on_a_few_tasks(samplers: list[str], trials: int) -> None:
    results = {suite: _lacking(suite, samplers, [trials], 3) for suite in SEVERAL_OBJECTIVES}
    rows = [[suite, *(f"{r[s].mean():.3f}" for s in samplers)] for suite, r in results.items()]
    pooled = _pooled(results.values())
    rows.append(["Ours over theirs", "", *(_shares(pooled, OURS, s)[0] for s in samplers[1:])])
    print_table(f"Hypervolume lacking after {trials} trials", ["Suite", *samplers], rows)


def long() -> None:
    _on_a_few_tasks([OURS, TPE, "NSGA-II"], 1000)


def slow_peers() -> None:
    _on_a_few_tasks([OURS, TPE, "GPSampler"], 50)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (main, long, slow_peers)})
