"""What a policy is paid in a study with several objectives."""

import math
from collections.abc import Callable

import numpy as np
from optuna.distributions import CategoricalDistribution

from maxbandit_optuna._feed import Feed
from maxbandit_optuna._history import History
from maxbandit_optuna._pulls import Cost
from maxbandit_optuna._tuner.pareto import ParetoFront, reach, spread_rays
from maxbandit_optuna.policies import Policy

_GROWTH = 1.02  # The ray moves on once the pulls have grown by this factor.


class FrontHistory(History):
    """A history for several objectives, which pays a pull its reach along one ray to the front.

    The front moves and every part of it wants its turn, so a new policy is soon told all pulls
    again, along the next ray.
    """

    def __init__(
        self,
        name: str,
        distribution: CategoricalDistribution,
        new_policy: Callable[[int, int], Policy],
        feed: Feed,
        n_objectives: int,
    ) -> None:
        super().__init__(name, distribution, new_policy, feed)
        self._front = ParetoFront(n_objectives)
        self._pulls: list[tuple[int, float | None]] = []  # The arm and the cost.
        self._results: list[list[float]] = []
        self._n_paid = self._n_at_turn = 0
        # The ray's number. From 0, a study that is resumed for each trial would have only one ray.
        self._turn = len(feed.finished)

    def update(self, signs: list[int], cost: Cost) -> None:
        super().update(signs, cost)
        if self._n_paid == len(self._pulls):
            return
        if len(self._pulls) >= _GROWTH * self._n_at_turn:
            self._turn, self._n_at_turn, self._n_paid = self._turn + 1, len(self._pulls), 0
            self._scale = self._front.scale(np.array(self._results), self._turn % 2 == 0)
            self._ray = spread_rays(len(signs), 1, self._turn)
            self._start_policy(self._told)
        reaches = reach(self._scale(np.array(self._results[self._n_paid :])), self._ray)
        payoffs = (0.5 + np.arctan(reaches) / np.pi).tolist()  # Some policies want 0 to 1.
        for (arm, spent), payoff in zip(self._pulls[self._n_paid :], payoffs, strict=True):
            super()._pay(arm, None if math.isnan(payoff[0]) else payoff, spent)
        self._n_paid = len(self._pulls)

    def _forget_pulls(self) -> None:
        self._pulls, self._results, self._n_paid, self._n_at_turn = [], [], 0, 0

    def _pay(self, arm: int, payoffs: list[float] | None, cost: float | None) -> None:
        self._pulls.append((arm, cost))
        self._results.append(payoffs or [math.nan] * self._front.points.shape[1])
        if payoffs:
            self._front.add(np.array(payoffs))
