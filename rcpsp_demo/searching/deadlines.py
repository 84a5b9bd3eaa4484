"""Says which deadline of a named project is missed, and how early its task can end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import NamedTuple

from rcpsp_demo.checker import find_violation
from rcpsp_demo.instance import Instance
from rcpsp_demo.limits import MAX_ACTIVITIES, MAX_TIME
from rcpsp_demo.result import Result
from rcpsp_demo.scheduling.bounds import lower_bound
from rcpsp_demo.scheduling.network import Infeasible, Overdue, build_network
from rcpsp_demo.table.cells import listed

_MOST_NAMED = 3


class Deadline(NamedTuple):
    time: int  # By which the task must have ended.
    task: int


def deadlines_of(instance: Instance) -> list[Deadline]:
    """Each task's deadline, the soonest first. Those of pinned tasks, which cannot move, lead."""
    latest: dict[int, int] = {}  # Start times.
    for task, target, lag in instance.arcs:
        if task and not target:
            latest[task] = min(-lag, latest.get(task, -lag))
    pinned = {task for source, task, lag in instance.arcs if not source and latest.get(task) == lag}
    deadlines = (Deadline(start + instance.durations[task], task) for task, start in latest.items())
    return sorted(deadlines, key=lambda each: (each.task not in pinned, each))


def describe_nearest_miss(instance: Instance, starts: list[int]) -> str | None:
    """What is known where a search has found only schedules that are late, and no proof."""
    if find_violation(_keeping(instance, []), starts):
        return None
    ends = [start + duration for start, duration in zip(starts, instance.durations, strict=True)]
    late = [each for each in deadlines_of(instance) if ends[each.task] > each.time]
    if not late:
        return None
    time, task = max(late, key=lambda each: ends[each.task] - each.time)
    return (
        f"In the least late schedule found, {instance.activity_label(task)} ends at {ends[task]}, "
        f"but its deadline is {time}. It is not proved that it cannot end in time."
    )


@dataclass
class Inquiry:
    """Searches a project that is proved infeasible, with some of its deadlines left out.

    Attributes:
        instance: The project, in a unit of time that is `unit` of the user's.
        search: Solves a project without names.
        is_exact: Whether that search can prove more than the lags and bounds do.
        end: After it no search begins. On the clock of `monotonic`.
    """

    instance: Instance
    unit: int
    search: Callable[[Instance], Result]
    is_exact: bool
    end: float

    def explain(self, proof: Infeasible | None) -> str | None:
        """The sentences, or None if the project has no schedule even without its deadlines."""
        deadlines = deadlines_of(self.instance)
        if not deadlines or _is_refuted(_keeping(self.instance, [])):
            return None
        if isinstance(proof, Overdue):
            missed = next(each for each in deadlines if each.task == proof.task)
            kept, soonest, cause = [], proof.earliest_end, proof.reason(self.unit) + "."
        elif count := self._fewest_in_conflict(deadlines):
            *kept, missed = deadlines[:count]
            soonest, cause = missed.time + 1, self._scarce_resources(deadlines[:count])
        else:
            return None
        # The end is most use if moving this one deadline to it is enough.
        others = [each for each in deadlines if each != missed]
        found = self._soonest_end(missed.task, others)
        is_only_miss = found.status != "infeasible"
        if not is_only_miss:
            found = self._soonest_end(missed.task, kept)
            if found.status == "infeasible":
                return None
        sentences = [self._verdict(missed, soonest, found), cause]
        if held := others if is_only_miss else kept:
            names = listed((self.instance.activity_label(each.task) for each in held), _MOST_NAMED)
            sentences.append(f"This assumes the deadline{'s' * (len(held) > 1)} of {names}.")
        if not is_only_miss:
            sentences.append("Even without this deadline, another is missed.")
        return " ".join(filter(None, sentences))

    def _verdict(self, missed: Deadline, soonest: int, found: Result) -> str:
        name, deadline = self.instance.activity_label(missed.task), self.unit * missed.time
        soonest = self.unit * max(soonest, (found.lower_bound or 0) - self.instance.horizon)
        if found.makespan is None:
            return (
                f"{name} cannot end before {soonest}, but its deadline is {deadline}. "
                "Its earliest end is not proved, and may be later."
            )
        if (best := self.unit * (found.makespan - self.instance.horizon)) == soonest:
            return f"{name} can end at {best} at the earliest, but its deadline is {deadline}."
        return (
            f"{name} cannot end before {soonest}, but its deadline is {deadline}. "
            f"It can end at {best}, which is not proved to be the earliest."
        )

    def _fewest_in_conflict(self, deadlines: list[Deadline]) -> int:
        """How many of the first deadlines are proved to leave no schedule, by bisection."""
        low, high = 0, len(deadlines)
        while low < high:
            middle = (low + high) // 2
            if self._is_infeasible(deadlines[:middle]):
                high = middle
            else:
                low = middle + 1
        return high

    def _is_infeasible(self, kept: list[Deadline]) -> bool:
        if self.is_exact:  # The project's start always ends at 0, so the first schedule will do.
            return self._soonest_end(0, kept).status == "infeasible"
        return monotonic() < self.end and _is_refuted(_keeping(self.instance, kept))

    def _scarce_resources(self, kept: list[Deadline]) -> str:
        """Name the first resource that by itself rules these deadlines out, if one does."""
        instance = _keeping(self.instance, kept)
        for resource, capacity in enumerate(instance.capacities):
            demands = [[row[resource]] for row in instance.demands]
            alone = replace(instance, demands=demands, capacities=[capacity])
            if monotonic() < self.end and _is_refuted(alone):
                return f"The capacity of {self.instance.resource_label(resource)} holds it up."
        names = listed(map(self.instance.resource_label, range(len(instance.capacities))))
        return f"The capacities hold it up ({names})."

    def _soonest_end(self, task: int, kept: list[Deadline]) -> Result:
        """Search for the task's earliest end, which is the result's makespan less the horizon.

        The project gets a new end, a whole horizon after the task's. No other task can delay it.
        """
        instance, horizon = _keeping(self.instance, kept), self.instance.horizon
        last = len(instance.durations) - 1
        is_within_limits = 2 * horizon <= MAX_TIME and last + 2 <= MAX_ACTIVITIES
        if monotonic() >= self.end or not is_within_limits:
            return Result(instance.name, "unknown")
        arcs = [(each, last, duration) for each, duration in enumerate(instance.durations[:last])]
        arcs.append((task, last + 1, instance.durations[task] + horizon))
        extended = replace(
            instance,
            durations=[*instance.durations, 0],
            demands=[*instance.demands, [0] * len(instance.capacities)],
            arcs=[*instance.arcs, *arcs],
        )
        found = self.search(extended)
        if found.interrupted:
            raise KeyboardInterrupt
        return found


def _keeping(instance: Instance, kept: Sequence[Deadline]) -> Instance:
    """The project without names, and with only these of its deadlines."""
    tasks = {0, *(each.task for each in kept)}
    arcs = [arc for arc in instance.arcs if arc[1] != 0 or arc[0] in tasks]
    return replace(instance, arcs=arcs, activity_names=None, resource_names=None)


def _is_refuted(instance: Instance) -> bool:
    try:
        lower_bound(instance, build_network(instance))
    except Infeasible:
        return True
    return False
