"""The search counts time in the largest unit that loses nothing."""

import math
from dataclasses import replace

from rcpsp_demo.instance import Instance


def coarsened(instance: Instance) -> tuple[Instance, int]:
    """The same project in that unit, and the unit.

    Rounding a schedule's starts down to the unit keeps every lag and capacity. So the two projects
    have the same optimum, and bounds and proofs carry over.
    """
    unit = math.gcd(*instance.durations)
    if unit != 1:
        unit = math.gcd(unit, *{lag for _, _, lag in instance.arcs})
    if unit <= 1:
        return instance, 1
    durations = [duration // unit for duration in instance.durations]
    arcs = [(source, target, lag // unit) for source, target, lag in instance.arcs]
    return replace(instance, durations=durations, arcs=arcs), unit
