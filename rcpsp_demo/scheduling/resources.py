"""Resource use over time.

Several resources share one 64-bit word, each in a field with a guard bit on top. Subtracting the
use from the room that an activity leaves clears a guard exactly where a capacity is exceeded, so
one operation tests them all.
"""

import math
from typing import NamedTuple

import numpy as np

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times, Words, inlined


class Resources(NamedTuple):
    durations: Times
    demands: Words  # activity, word
    room: Words  # activity, word: guards + capacities - demands
    guards: int
    length: int  # of a usage profile


def pack_resources(instance: Instance) -> Resources:
    """The demands of activities that take time must be within the capacities."""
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
    length = instance.horizon + max(instance.durations) + 1
    return Resources(durations, demands, guards + capacities - demands, guards, length)


@inlined
def empty_usage(resources: Resources) -> Words:
    return np.zeros((resources.demands.shape[1], resources.length), np.int64)


@inlined
def earliest_fit(resources: Resources, usage: Words, activity: int, start: int) -> int:
    """The first time from `start` on at which the resources allow the activity."""
    last = resources.durations[activity] - 1
    words = len(usage)
    word = words_passed = 0
    while words_passed < words:
        room = resources.room[activity, word]
        time = start + last
        while time >= start:  # Backwards, since a clash then rules out the most starts.
            if (room - usage[word, np.uint32(time)]) & resources.guards == resources.guards:
                time -= 1
            else:
                start = time + 1
                time = start + last
                words_passed = 0
        words_passed += 1
        word = word + 1 if word + 1 < words else 0
    return start


@inlined
def occupy(resources: Resources, usage: Words, activity: int, start: int, sign: int) -> None:
    """Take the activity's resources, or with a sign of -1 give them back."""
    for word in range(len(usage)):
        amount = sign * resources.demands[activity, word]
        for time in range(start, start + resources.durations[activity]):
            usage[word, np.uint32(time)] += amount
