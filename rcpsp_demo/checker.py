"""Verifies schedules. It shares no code with the scheduler, so that their bugs cannot agree."""

from collections.abc import Sequence

from rcpsp_demo.instance import Instance


def verify(instance: Instance, starts: Sequence[int]) -> None:
    """Raise if one of the scheduler's own schedules is invalid, which can only be a bug."""
    if violation := find_violation(instance, starts):
        raise RuntimeError(f"{instance.name}: the scheduler has a bug: {violation}")


def find_violation(instance: Instance, starts: Sequence[int]) -> str | None:
    """The first constraint that the start times break, or None if they are a schedule."""
    if len(starts) != len(instance.durations):
        return f"there are {len(starts)} starts for {len(instance.durations)} activities"
    if starts[0] != 0:
        return "the project does not start at time 0"
    ends = [start + duration for start, duration in zip(starts, instance.durations, strict=True)]
    if min(starts) < 0 or max(ends) > starts[-1]:
        return "an activity runs outside the project"
    for source, target, lag in instance.arcs:
        if starts[target] - starts[source] < lag:
            first, second = map(instance.activity_label, (source, target))
            return f"the lag of {lag} from activity {first} to {second} is not kept"
    for resource, capacity in enumerate(instance.capacities):
        changes = []
        for start, end, demands in zip(starts, ends, instance.demands, strict=True):
            changes += [(start, demands[resource]), (end, -demands[resource])]
        load = 0
        for time, change in sorted(changes):  # At equal times, releases sort first.
            load += change
            if load > capacity:
                label = instance.resource_label(resource)
                return f"resource {label} is over its capacity at time {time}"
    return None
