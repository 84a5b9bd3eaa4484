"""Constraints that let CP-SAT prove a small project in a fine unit of time.

From capacities alone, CP-SAT learns facts about single start times, of which a fine unit has too
many. Facts about which activity goes first hold in any unit.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from math import comb
from statistics import median
from typing import TYPE_CHECKING

from rcpsp_demo.instance import Instance

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, IntVar

_FINE_UNIT = 20  # Up to this median duration, CP-SAT does well without orders.
# Beyond these limits, listing the forbidden sets takes longer than it saves.
_MOST_ACTIVITIES, _MOST_SETS_OF_A_SIZE = 32, 20_000


def needs_orders(instance: Instance) -> bool:
    return len(instance.durations) <= _MOST_ACTIVITIES and median(instance.durations) > _FINE_UNIT


def add_orders(model: "CpModel", starts: "list[IntVar]", instance: Instance) -> None:
    """In each set of activities that cannot all run at once, one must end before another starts."""
    is_before = {}
    for group in _forbidden_sets(instance):
        for first, second in permutations(group, 2):
            if (first, second) not in is_before:
                is_before[first, second] = order = model.new_bool_var("")
                end = starts[first] + instance.durations[first]
                model.add(end <= starts[second]).only_enforce_if(order)
                model.add(end > starts[second]).only_enforce_if(~order)
        model.add_bool_or([is_before[pair] for pair in permutations(group, 2)])


def _forbidden_sets(instance: Instance) -> Iterator[tuple[int, ...]]:
    """The sets that exceed a capacity, and would not without any one of their activities."""
    working = [activity for activity, duration in enumerate(instance.durations) if duration]
    fitting: set[tuple[int, ...]] = {(activity,) for activity in working}
    for size in range(2, len(working) + 1):
        if comb(len(working), size) > _MOST_SETS_OF_A_SIZE:
            return
        for group in combinations(working, size):
            if not fitting.issuperset(combinations(group, size - 1)):
                continue
            loads = map(sum, zip(*(instance.demands[each] for each in group), strict=True))
            if all(load <= most for load, most in zip(loads, instance.capacities, strict=True)):
                fitting.add(group)
            else:
                yield group
