"""Threshold Ascent, exactly as published."""

import heapq
import math
from collections import Counter

from maxbandit_optuna.policies._base import Policy, check_count
from maxbandit_optuna.policies._chernoff import confidence, upper_bound


class ThresholdAscent(Policy):
    """The Threshold Ascent policy of Streeter and Smith (2006), section 3.

    It pulls the arm with the largest U(S / n, n), where S of the arm's n pulls paid strictly more
    than the s-th best payoff so far, and U is the bound of `ChernoffIntervalEstimation`. Only the
    order of payoffs matters, so they need neither the paper's grid nor its scaling. A decision
    takes O(n_arms + log s) time, and the policy O(n_arms + s) memory.

    The defaults are the paper's and suit thousands of pulls. With a few hundred they amount to
    round-robin: use `AdaptiveThresholdAscent`.

    Args:
        s: How many payoffs the threshold stays under: 1 is round-robin, `math.inf` never moves it.
        n_trials: The budget that the bound is set for. Pulls may go on beyond it.
        delta: The chance that some bound fails within the budget.
    """

    def __init__(
        self,
        n_arms: int,
        *,
        s: float = 100,
        n_trials: int = 10_000,
        delta: float = 0.01,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._s = s if s == math.inf else check_count("s", s)
        self._alpha = confidence(n_arms, n_trials, delta)
        self._threshold: float | None = None
        self._above = [0] * n_arms
        # The payoffs above the threshold, grouped so that ties leave in one step.
        self._heap: list[float] = []
        self._holders: dict[float, Counter[int]] = {}

    def scores(self) -> list[float]:
        arms = zip(self._above, self._started(), strict=True)
        return [upper_bound(above, pulls, self._alpha) for above, pulls in arms]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        if payoff is None or (self._threshold is not None and payoff <= self._threshold):
            return
        self._above[arm] += 1
        if self._s == math.inf:
            return
        if payoff not in self._holders:
            heapq.heappush(self._heap, payoff)
            self._holders[payoff] = Counter()
        self._holders[payoff][arm] += 1
        if sum(self._above) >= self._s:
            self._threshold = heapq.heappop(self._heap)
            for holder, count in self._holders.pop(self._threshold).items():
                self._above[holder] -= count
