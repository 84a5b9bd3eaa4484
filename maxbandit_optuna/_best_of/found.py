"""A solution that is kept, and where it came from."""

from dataclasses import dataclass, field
from typing import Any

from maxbandit_optuna._best_of.values import Number


@dataclass(frozen=True, eq=False)
class Found:
    """A solution that may yet win or be built on.

    It names no other solution, so it is freed as soon as it can do neither.

    Attributes:
        payoff: Its value, with the sign that makes higher better.
        arm: The name of the strategy that found it. It and `seed` are None for the user's start.
        lineage: For each strategy, the runs that led to it, in the order of their first runs. The
            user's start counts as one run of None.
        is_shared: Whether it could not be copied, so that a strategy may still change it.
        seconds: The seconds that its run was told, if any.
    """

    payoff: Number
    solution: Any
    arm: str | None = None
    seed: int | None = None
    params: dict[str, Any] = field(default_factory=dict)
    lineage: dict[str | None, int] = field(default_factory=lambda: {None: 1})
    is_shared: bool = False
    seconds: float | None = None


def payoff_of(found: Found | None) -> Number | None:
    return found.payoff if found else None
