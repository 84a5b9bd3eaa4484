"""Resource use over time.

Several resources share one 64-bit word, each in a field with a guard bit on top. Subtracting the
use from the room that an activity leaves clears a guard exactly where a capacity is exceeded, so
one operation tests them all.

A profile has a column for each unit of time, which is quickest while activities are short, or else
one for each of its steps. Both give the same schedules.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times, Words, compiled, inlined
from rcpsp_demo.scheduling.steps import add_to_steps, fit_in_steps

_WINDOW = 48  # Times that are tested at once, which the compiler does with vector instructions.
_DOUBLINGS = 4  # An activity of up to 2**4 units is fitted window by window.
_MAX_COLUMNS = 200  # For each activity. Clearing more would take longer than placing it.


class Resources(NamedTuple):
    durations: Times
    demands: Words  # activity, word
    room: Words  # activity, word: guards + capacities - demands
    guards: int
    length: int  # of a usage profile
    has_steps: bool


def pack_resources(instance: Instance) -> Resources:
    """Pack the resources into words. An activity that takes time must fit the capacities."""
    width = max(instance.capacities, default=0).bit_length() + 1
    fields = 63 // width
    guards = sum(1 << (width * field + width - 1) for field in range(fields))
    durations = np.array(instance.durations, np.int32)
    amounts = np.array([*instance.demands, instance.capacities], np.int64)
    amounts[:-1][durations == 0] = 0
    packed = np.zeros((len(amounts), math.ceil(len(instance.capacities) / fields)), np.int64)
    for resource, column in enumerate(amounts.T):
        packed[:, resource // fields] += column << (width * (resource % fields))
    demands, capacities = packed[:-1], packed[-1]
    size, longest = len(durations), max(instance.durations)
    has_steps = longest > 2**_DOUBLINGS or instance.horizon > _MAX_COLUMNS * size
    length = 2 * size + 2 if has_steps else instance.horizon + longest + 2 * _WINDOW
    return Resources(durations, demands, guards + capacities - demands, guards, length, has_steps)


@compiled
def clashes(resources: Resources) -> NDArray[np.bool_]:
    """Which pairs of activities exceed a capacity together."""
    size, words = resources.demands.shape
    clash = np.zeros((size, size), np.bool_)
    for first in range(size):
        for second in range(size):
            kept = resources.guards
            for word in range(words):
                kept &= resources.room[first, word] - resources.demands[second, word]
            clash[first, second] = kept != resources.guards and first != second
    return clash


@inlined
def mean_duration(resources: Resources) -> float:
    return max(1.0, float(resources.durations.sum() / len(resources.durations)))


@compiled
def empty_usage(resources: Resources) -> Words:
    return np.zeros((resources.demands.shape[1] + resources.has_steps, resources.length), np.int64)


@inlined
def earliest_fit(resources: Resources, usage: Words, activity: int, start: int) -> int:
    """The first time from `start` on at which the resources allow the activity."""
    duration = int(resources.durations[activity])
    if duration == 0:
        return start
    if resources.has_steps:
        return fit_in_steps(usage, resources.room[activity], resources.guards, start, duration)
    while True:
        fits, length = _times_with_room(resources, usage, activity, start), 1
        for _ in range(_DOUBLINGS):  # A bit stays where `length` bits in a row are set.
            step = min(length, duration - length)
            fits &= fits >> step
            length += step
        if fits:
            return start + _lowest_bit(fits)
        start += _WINDOW - duration + 1


@inlined
def _times_with_room(resources: Resources, usage: Words, activity: int, start: int) -> int:
    """A bit for each time of the window. Without branches, the processor guesses none wrong."""
    times = (1 << _WINDOW) - 1
    for word in range(len(usage)):
        room, bits = resources.room[activity, word], 0
        for offset in range(_WINDOW):
            left = room - usage[word, np.uint64(start) + np.uint64(offset)]
            bits |= 1 << offset if left & resources.guards == resources.guards else 0
        times &= bits
    return times


@inlined
def _lowest_bit(bits: int) -> int:
    """The place of the lowest set bit, read from the exponent of that bit as a float."""
    return int(np.float64(bits & -bits).view(np.int64) >> 52) - 1023


@inlined
def occupy(resources: Resources, usage: Words, activity: int, start: int, sign: int) -> None:
    """Take the activity's resources, or with a sign of -1 give them back."""
    end = start + resources.durations[activity]
    if not resources.has_steps:
        for word in range(len(usage)):
            amount = sign * resources.demands[activity, word]
            for time in range(start, end):
                usage[word, np.uint32(time)] += amount
    elif end > start:
        add_to_steps(usage, resources.demands[activity], sign, start, end)
