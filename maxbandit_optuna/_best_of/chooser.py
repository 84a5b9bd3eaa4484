"""Decides which run comes next."""

import math
from collections.abc import Callable

import numpy as np

from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.tuning import Group, Tuning
from maxbandit_optuna.policies import Policy

_FREE_PROPOSING = 0.01  # The share of a timeout for the proposals that no run has paid for yet.
_MOST_RECALLED = 300  # A tuner gets so many of the best stored runs, and as many of the others.

Stored = tuple[Run, float | None, float]


class Chooser:
    """Chooses each run: the policy picks the strategy, and its tuner picks the parameters."""

    def __init__(
        self,
        strategies: list[Strategy],
        policy: Callable[..., Policy],
        rng: np.random.Generator,
        workers: int,
        timeout: float,
    ) -> None:
        self._policy = policy(len(strategies), seed=int(rng.integers(2**31)))
        self._rng, self._is_timed, self._workers = rng, timeout < math.inf, workers
        allowance = _FREE_PROPOSING * timeout / len(strategies)
        self._tunings = {
            arm: Tuning(each.space, rng, workers, allowance)
            for arm, each in enumerate(strategies)
            if each.space
        }
        self._groups: dict[int, Group] = {}  # By the identity of each tuned run in flight.
        # Each arm's last few run times.
        self._seconds: list[list[float]] = [[] for _ in strategies]
        self._active = set(range(len(strategies)))

    def next_run(self, seconds_left: float) -> Run | None:
        """The next run, or None if no strategy's recent runs would have ended in time."""
        for arm in list(self._active):
            # One slow run on each worker is no evidence, since a first call may compile or import.
            if len(recent := self._seconds[arm]) > self._workers and min(recent) > seconds_left:
                self._active.remove(arm)
                self._policy.retire(arm)
        if not self._active:
            return None
        arm, seed = self._policy.ask(), int(self._rng.integers(2**31))
        if arm not in self._tunings:
            return Run(arm, seed, {})
        params, group = self._tunings[arm].next_params()
        self._groups[id(run := Run(arm, seed, params))] = group
        return run

    def likely_seconds(self, run: Run) -> float:
        return max(self._seconds[run.arm][-2:], default=math.inf)

    def tell(self, run: Run, payoff: float | None, seconds: float) -> None:
        self._pay(run.arm, payoff, seconds)
        if group := self._groups.pop(id(run), None):
            self._tunings[run.arm].tell(group, run.params, payoff, seconds)

    def recall(self, stored: list[Stored]) -> None:
        for run, payoff, seconds in stored:
            self._pay(run.arm, payoff, seconds)
        for arm, tuning in self._tunings.items():
            own = [each for each in stored if each[0].arm == arm]
            own.sort(key=lambda each: math.inf if each[1] is None else -each[1])
            others = own[_MOST_RECALLED :: math.ceil(len(own) / _MOST_RECALLED) or 1]
            for run, payoff, seconds in reversed(own[:_MOST_RECALLED] + others):
                tuning.recall(run.params, payoff, seconds)

    def _pay(self, arm: int, payoff: float | None, seconds: float) -> None:
        """Tell the policy a run's payoff and, under a timeout, its seconds.

        The policy forgives one slow first call, so it is not told those of the other workers.
        """
        recent = self._seconds[arm] = [*self._seconds[arm][-3 - self._workers :], seconds]
        is_charged = self._is_timed and len(recent) >= self._workers
        self._policy.tell(arm, payoff, seconds if is_charged else None)
