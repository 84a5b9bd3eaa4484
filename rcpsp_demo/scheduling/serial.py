"""Serial schedule generation with unscheduling."""

from typing import NamedTuple

import numpy as np

from rcpsp_demo.scheduling.jit import Times, Words, compiled, inlined
from rcpsp_demo.scheduling.network import Network
from rcpsp_demo.scheduling.resources import earliest_fit, empty_usage, occupy
from rcpsp_demo.scheduling.rules import Precedence, draw

# Raise this with any change to the schedule that a rule and a seed give: stored runs depend on it.
SCHEDULER_VERSION = 1
UNSCHEDULED = -1


class Partial(NamedTuple):
    starts: Times
    release: Times  # The earliest starts with nothing scheduled. Delays raise them.
    earliest: Times
    latest: Times
    waiting: Times  # For how many activities. A scheduled one waits for itself.
    scheduled_in_structure: Times
    usage: Words


@compiled
def generate(network: Network, precedence: Precedence, rule: int, runs: int, seed: int) -> Times:
    """The start times of the best of so many random schedules. Empty if every run fails."""
    np.random.seed(seed)
    best = np.empty(0, np.int32)
    for _ in range(runs):
        starts = _generate_one(network, precedence, rule)
        if len(starts) and (len(best) == 0 or starts[-1] < best[-1]):
            best = starts
    return best


@compiled
def _generate_one(network: Network, precedence: Precedence, rule: int) -> Times:
    size = len(network.distance)
    partial = Partial(
        np.full(size, UNSCHEDULED, np.int32),
        network.distance[0].copy(),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        precedence.blockers.copy(),
        np.zeros(size, np.int32),
        empty_usage(network.resources),
    )
    candidates, totals = np.empty(size, np.int32), np.empty(size)
    _recompute_windows(network, partial)
    _fix(network, precedence, partial, 0, 0)
    unschedulings_left = precedence.unschedulings

    while True:
        count = _find_eligible(network, partial, candidates)
        if count == 0:
            return partial.starts
        activity = draw(
            rule, network, precedence, candidates[:count], partial.earliest, partial.latest, totals
        )
        start = earliest_fit(network.resources, partial.usage, activity, partial.earliest[activity])
        if start + network.distance[activity, -1] > network.horizon or network.halt[0]:
            return partial.starts[:0]
        if start <= partial.latest[activity]:
            _fix(network, precedence, partial, activity, start)
        elif unschedulings_left and _unschedule(network, precedence, partial, activity, start):
            unschedulings_left -= 1
        else:
            return partial.starts[:0]


@inlined
def _find_eligible(network: Network, partial: Partial, eligible: Times) -> int:
    """Fill the front of `eligible` and return the count. A started structure is finished first."""
    count = 0
    for activity in range(len(eligible)):
        eligible[np.uint32(count)] = activity
        count += partial.waiting[activity] == 0
    started = 0
    for index in range(count):
        if partial.scheduled_in_structure[network.structure[eligible[index]]]:
            eligible[started] = eligible[index]
            started += 1
    return started if started else count


@inlined
def _fix(
    network: Network, precedence: Precedence, partial: Partial, activity: int, start: int
) -> None:
    _book(network, precedence, partial, activity, start, 1)
    partial.starts[activity] = start
    _tighten_windows(network, partial, activity)


@inlined
def _book(
    network: Network, precedence: Precedence, partial: Partial, activity: int, start: int, sign: int
) -> None:
    occupy(network.resources, partial.usage, activity, start, sign)
    partial.scheduled_in_structure[network.structure[activity]] += sign
    partial.waiting[activity] += sign
    for other in range(len(partial.waiting)):
        partial.waiting[other] -= sign * precedence.blocks[activity, other]


@inlined
def _tighten_windows(network: Network, partial: Partial, activity: int) -> None:
    start, earliest, latest = partial.starts[activity], partial.earliest, partial.latest
    for other in range(len(earliest)):
        earliest[other] = max(earliest[other], np.int32(start + network.distance[activity, other]))
    for other in range(len(latest)):
        latest[other] = min(latest[other], np.int32(start - network.distance_to[activity, other]))


@inlined
def _recompute_windows(network: Network, partial: Partial) -> None:
    for activity in range(len(partial.starts)):
        partial.earliest[activity] = partial.release[activity]
        partial.latest[activity] = -network.distance_to[0, activity]
    for activity in range(len(partial.starts)):
        if partial.starts[activity] != UNSCHEDULED:
            _tighten_windows(network, partial, activity)


@inlined
def _unschedule(
    network: Network, precedence: Precedence, partial: Partial, late: int, start: int
) -> bool:
    """Delay the activities whose maximal lags keep `late` from `start`. False if that fails."""
    starts, release, limit = partial.starts, partial.release, partial.latest[late]
    first_blamed = network.horizon
    for blamed in range(len(starts)):
        if (
            starts[blamed] != UNSCHEDULED
            and starts[blamed] - network.distance[late, blamed] == limit
        ):
            first_blamed = min(first_blamed, starts[blamed])
            delayed = starts[blamed] + start - limit
            for other in range(len(starts)):
                pushed = np.int32(delayed + network.distance[blamed, other])
                release[other] = max(release[other], pushed)
    if release[0] > 0 or release[-1] > network.horizon:
        return False
    for activity in range(len(starts)):
        if starts[activity] > first_blamed or UNSCHEDULED < starts[activity] < release[activity]:
            _book(network, precedence, partial, activity, starts[activity], -1)
            starts[activity] = UNSCHEDULED
    _recompute_windows(network, partial)
    return True
