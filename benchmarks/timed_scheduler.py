"""The scheduler against the clock: its makespans beside its single arms', and deadlines."""

import random
import signal
from dataclasses import replace
from itertools import product
from time import monotonic
from unittest import mock

import numpy as np
from common import HALF, mean_and_error, print_table, run_parts
from numpy.typing import NDArray
from problems import hard_instances, j120

from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.searching.incumbent import Incumbent

MARGIN = 0.03
SECONDS = 1


def _makespans(instances: list[Instance], arms: str, seeds: int) -> NDArray[np.float64]:
    """The mean over the seeds, on two jobs."""
    runs = [
        [solve(each, time=SECONDS, jobs=2, arms=arms, seed=seed).makespan for seed in range(seeds)]
        for each in instances
    ]
    return np.asarray(np.array(runs, float).mean(axis=1))


def _compare(
    instances: list[Instance], seeds: dict[str, int], best: list[int] | None = None
) -> None:
    found = {arms: _makespans(instances, arms, count) for arms, count in seeds.items()}
    rows = [
        [
            arms,
            seeds[arms],
            mean_and_error(100 * (found["all"] / own - 1)),
            mean_and_error(100 * (own / best - 1)) if best else "",
        ]
        for arms, own in found.items()
    ]
    header = ["Arms", "Seeds", "All arms over these, %", "Over the published best, %"]
    print_table(f"{len(instances)} instances, {SECONDS} s on two jobs", header, rows)


def psplib() -> None:
    published = j120(HALF)
    instances, best = [read_instance(file) for file in published], list(published.values())
    _compare(instances, {"all": 3, "evolve": 3, "restart": 1}, best)


def set_c() -> None:
    _compare(hard_instances(HALF), {"all": 1, "evolve": 1})


def _first_schedule(instance: Instance, jobs: int, exact: bool) -> float:
    """The seconds that it takes, or infinity beyond 2."""
    seconds, began, offer = [np.inf], monotonic(), Incumbent.offer

    def press_ctrl_c_at_the_first(incumbent: Incumbent, starts: NDArray[np.int32]) -> bool:
        if len(starts):
            seconds.append(monotonic() - began)
            signal.raise_signal(signal.SIGINT)
        return offer(incumbent, starts)

    with mock.patch.object(Incumbent, "offer", press_ctrl_c_at_the_first):
        solve(instance, time=2, jobs=jobs, exact=exact)
    return min(seconds) if min(seconds) <= 2 else np.inf


def deadlines() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    solve(hard_instances(HALF)[0], trials=1, exact=True)  # Imports are off the clock.
    seconds: dict[tuple[str, int, bool], list[float]] = {}
    for file in j120("tune") | j120("report"):
        instance = read_instance(file)
        starts = solve(instance, time=1, jobs=2).starts
        assert starts is not None
        last, margin = len(starts) - 1, int(MARGIN * starts[-1])
        tenth = random.Random(file.name).sample(range(1, last), (last - 1) // 10)
        for test, due in ("The project", [last]), ("And a tenth of its activities", [last, *tenth]):
            arcs = [(activity, 0, -starts[activity] - margin) for activity in due]
            bound = replace(instance, arcs=[*instance.arcs, *arcs])
            for options in product((1, 2), (False, True)):
                seconds.setdefault((test, *options), []).append(_first_schedule(bound, *options))
    rows = [
        [*case, f"{np.isfinite(times).sum()} of {len(times)}", f"{np.median(times):.2f} s"]
        for case, times in seconds.items()
    ]
    header = ["Deadlines for", "Jobs", "Exact", "Scheduled in 2 s", "Median time"]
    print_table("Deadlines", header, rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (psplib, set_c, deadlines)})
