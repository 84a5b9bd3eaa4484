"""Resource use as a step function, whose cost does not depend on the unit of time.

A column is a step: the words of `resources.py`, and in the last row the time at which it begins.
The last cell has the index of the last step, which lasts for ever. Neighbouring steps differ, so
each activity adds two at most.
"""

import numpy as np

from rcpsp_demo.scheduling.jit import Words, inlined


@inlined
def fit_in_steps(steps: Words, room: Words, guards: int, start: int, duration: int) -> int:
    """The first time from `start` on at which the use stays within `room` for so long."""
    words = len(room)
    times = steps[words]
    for step in range(_step_at(times, start), times[-1]):  # The last step is empty.
        if times[step] >= start + duration:
            break
        kept = guards
        for word in range(words):
            kept &= room[word] - steps[word, np.uint64(step)]
        start = start if kept == guards else times[np.uint64(step + 1)]
    return start


@inlined
def add_to_steps(steps: Words, demands: Words, sign: int, start: int, end: int) -> None:
    first = _split(steps, start)
    last = _split(steps, end)
    for word in range(len(demands)):
        for step in range(first, last):
            steps[word, np.uint64(step)] += sign * demands[word]
    _join(steps, last)
    _join(steps, first)


@inlined
def _step_at(times: Words, time: int) -> int:
    step, count = 0, int(times[-1]) + 1
    while count > 1:
        half = count >> 1
        step += half if times[np.uint64(step + half)] <= time else 0
        count -= half
    return step


@inlined
def _split(steps: Words, time: int) -> int:
    """Return the step that begins at this time, which is made if there is none."""
    times = steps[-1]
    step = _step_at(times, time)
    if times[step] == time:
        return step
    for row in range(len(steps)):
        for moved in range(times[-1], step - 1, -1):
            steps[row, np.uint64(moved + 1)] = steps[row, np.uint64(moved)]
    times[step + 1] = time
    times[-1] += 1
    return step + 1


@inlined
def _join(steps: Words, step: int) -> None:
    """Remove the step if it is like the one before."""
    if step == 0:
        return
    for word in range(len(steps) - 1):
        if steps[word, step] != steps[word, step - 1]:
            return
    for row in range(len(steps)):
        for moved in range(step, steps[-1, -1]):
            steps[row, np.uint64(moved)] = steps[row, np.uint64(moved + 1)]
    steps[-1, -1] -= 1
