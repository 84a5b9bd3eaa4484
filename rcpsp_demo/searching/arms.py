"""The strategies that the bandit chooses among.

An arm is called with a seed and returns start times, which are empty if it found no schedule.
Each worker thread has its own arms; they share the problem and its best schedule. An arm whose
progress does not show in its schedules has a `level`, which falls while it makes any.
"""

from collections.abc import Callable, Sequence
from functools import partial

from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.rules import RULES
from rcpsp_demo.scheduling.serial import generate
from rcpsp_demo.scheduling.walk import Style
from rcpsp_demo.searching.breeder import Breeder
from rcpsp_demo.searching.effort import Effort
from rcpsp_demo.searching.incumbent import Incumbent
from rcpsp_demo.searching.problem import Problem
from rcpsp_demo.searching.walker import Walker

Arm = Callable[[int], Times]


def rule_arm(rule: int, problem: Problem, _: Incumbent, effort: Effort) -> Arm:
    return partial(generate, problem.network, problem.precedence, rule, effort.rule_runs)


ARMS: dict[str, Callable[[Problem, Incumbent, Effort], Arm]] = {
    **{name: partial(rule_arm, rule) for rule, name in enumerate(RULES)},
    "shift": partial(Walker, Style(moved=1, spread=0, temperature=0.1), True, 16_000),
    "ruin": partial(Walker, Style(moved=6, spread=4, temperature=0.2), True, 16_000),
    "anneal": partial(Walker, Style(moved=3, spread=4, temperature=0.8), True, 16_000),
    "restart": partial(Walker, Style(moved=3, spread=4, temperature=0.2), False, 800),
    "evolve": Breeder,
}


def arm_names(arms: str | Sequence[str]) -> list[str]:
    """The arms that "paper", "all" or names in any case stand for, in a list or between commas."""
    known = {name.lower(): [name] for name in ARMS} | {"paper": [*RULES], "all": [*ARMS]}
    words = [word.strip() for word in (arms.split(",") if isinstance(arms, str) else arms)]
    for word in words or [""]:
        if word.lower() not in known:
            raise ValueError(f"unknown arm {word!r}: choose paper, all, or from {', '.join(ARMS)}")
    wanted = {name for word in words for name in known[word.lower()]}
    return [name for name in ARMS if name in wanted]
