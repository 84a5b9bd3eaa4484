"""The strategies that the bandit chooses among.

An arm is called with a seed and returns start times, which are empty if it found no schedule.
Each worker thread has its own arms; they share the project and its best schedule.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.network import build_network, mirror, reverse
from rcpsp_demo.scheduling.rules import RULES, build_precedence
from rcpsp_demo.scheduling.serial import generate
from rcpsp_demo.scheduling.walk import Style, walk

_USUAL_DURATION = 20


class Project:
    """An instance made ready for the arms. Raises Infeasible where that is proved."""

    def __init__(self, instance: Instance, effort: int, batches_rules: bool = False) -> None:
        self.forward = build_network(instance)
        self.backward = reverse(self.forward)
        self.precedence = build_precedence(self.forward)
        self.backward_precedence = build_precedence(self.backward)
        self.size = len(instance.durations)
        # Placements in a pull. Each takes longer on a long time line.
        stretch = max(sum(instance.durations), instance.horizon / 10) / self.size / _USUAL_DURATION
        self.effort = max(1, int(effort / max(1, stretch)))
        # About as much work, since a rule's placement takes time in proportion to the size.
        self.rule_runs = max(1, 10 * self.effort // (self.size + 20) ** 2) if batches_rules else 1
        self.best: Times = np.empty(0, np.int32)
        self._lock = threading.Lock()

    def offer(self, starts: Times) -> bool:
        """Keep the schedule if it is the best so far."""
        with self._lock:
            is_best = len(starts) > 0 and (not len(self.best) or starts[-1] < self.best[-1])
            if is_best:
                self.best = starts
            return bool(is_best)


Arm = Callable[[int], Times]


def rule_arm(rule: int, project: Project) -> Arm:
    return partial(generate, project.forward, project.precedence, rule, project.rule_runs)


def fresh_schedule(project: Project, seed: int) -> Times:
    """From any rule, in either direction of time."""
    is_reversed, rule = divmod(seed % (2 * len(RULES)), len(RULES))
    network = project.backward if is_reversed else project.forward
    precedence = project.backward_precedence if is_reversed else project.precedence
    # The rules' limit grows as the root of the size, but the need grows with the size itself.
    limit = max(precedence.unschedulings, project.size - 2)
    starts = generate(network, precedence._replace(unschedulings=limit), rule, 1, seed)
    return mirror(network, starts) if is_reversed and len(starts) else starts


class Walker:
    """A local search that goes on from pull to pull, and pays the best schedule of each.

    Args:
        follows: Whether it moves to each new best schedule. If not, it begins from fresh ones.
        patience: Placements for each activity without a gain, after which it begins again.
    """

    def __init__(self, style: Style, follows: bool, patience: int, project: Project) -> None:
        self._style, self._follows, self._project = style, follows, project
        self._patience = patience * project.size
        self._current = self._record = project.best[:0]
        self._idle = 0

    def __call__(self, seed: int) -> Times:
        project = self._project
        best = project.best
        is_spent = not len(self._current) or self._idle > self._patience
        if self._follows and len(best) and (is_spent or best[-1] < self._record[-1]):
            self._begin(best)
        elif is_spent:
            self._begin(fresh_schedule(project, seed))
            if not len(self._current):
                return self._current
        self._current, found = walk(
            project.forward, project.backward, self._current, self._style, project.effort, seed
        )
        self._idle += project.effort
        if len(found) and found[-1] < self._record[-1]:
            self._record, self._idle = found, 0
        # A fresh schedule that no move could follow is still a schedule.
        is_unreported = not len(project.best) or self._record[-1] < project.best[-1]
        return self._record if is_unreported else found

    def _begin(self, starts: Times) -> None:
        self._current, self._record, self._idle = starts, starts, 0


ARMS: dict[str, Callable[[Project], Arm]] = {
    **{name: partial(rule_arm, rule) for rule, name in enumerate(RULES)},
    "shift": partial(Walker, Style(moved=1, spread=0, temperature=0.1), True, 16_000),
    "ruin": partial(Walker, Style(moved=6, spread=4, temperature=0.2), True, 16_000),
    "anneal": partial(Walker, Style(moved=3, spread=4, temperature=0.8), True, 16_000),
    "restart": partial(Walker, Style(moved=3, spread=4, temperature=0.2), False, 800),
}


def arm_names(arms: str | Sequence[str]) -> list[str]:
    """From "paper", "all", or names in any case, as a list or with commas between."""
    known = {name.lower(): [name] for name in ARMS} | {"paper": [*RULES], "all": [*ARMS]}
    words = [word.strip() for word in (arms.split(",") if isinstance(arms, str) else arms)]
    for word in words or [""]:
        if word.lower() not in known:
            raise ValueError(f"unknown arm {word!r}: choose paper, all, or from {', '.join(ARMS)}")
    wanted = {name for word in words for name in known[word.lower()]}
    return [name for name in ARMS if name in wanted]
