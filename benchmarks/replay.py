"""Replays stored payoffs. Every policy meets the same orders of them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import optuna
from numpy.typing import NDArray
from scipy.special import gammaln

from maxbandit_optuna.policies import Policy

Payoffs = NDArray[np.float64]


class MeanUCB(Policy):
    """UCB1, on payoffs scaled by the range so far. A failure pays the least."""

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)
        self._totals, self._successes = [0.0] * n_arms, [0] * n_arms
        self._low, self._high = math.inf, -math.inf

    def scores(self) -> list[float]:
        low, span = (self._low, self._high - self._low) if self._high > self._low else (0, math.inf)
        bonus = 2 * math.log(sum(self.pulls) + 1)
        return [
            (total - successes * low) / span / n + math.sqrt(bonus / n) if n else math.inf
            for total, successes, n in zip(self._totals, self._successes, self.pulls, strict=True)
        ]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        if payoff is not None:
            self._totals[arm] += payoff
            self._successes[arm] += 1
            self._low, self._high = min(self._low, payoff), max(self._high, payoff)


class TPE:
    """Optuna's default sampler on the arm alone."""

    def __init__(self, n_arms: int, *, seed: int) -> None:
        sampler = optuna.samplers.TPESampler(seed=seed)
        self._study = optuna.create_study(sampler=sampler, direction="maximize")
        self._arms = list(range(n_arms))

    def ask(self) -> int:
        self._trial = self._study.ask()
        return int(self._trial.suggest_categorical("arm", self._arms))

    def tell(self, arm: int, payoff: float, cost: float | None = None) -> None:
        # TPE ignores failed trials, so it is better served by the worst value.
        self._study.tell(self._trial, -math.inf if math.isnan(payoff) else payoff)


def shuffled(payoffs: Payoffs, repeat: int) -> Payoffs:
    return np.random.default_rng(repeat).permuted(payoffs, axis=1)


def best_arm(payoffs: Payoffs, budget: int) -> int:
    """The arm with the highest expected best of `budget` draws without replacement."""
    ordered = np.sort(np.nan_to_num(payoffs, nan=np.nanmin(payoffs)))[:, budget - 1 :]
    ranks = np.arange(budget, payoffs.shape[1] + 1)
    log_ways = gammaln(ranks + 1) - gammaln(ranks - budget + 1)
    return int((ordered @ np.diff(np.exp(log_ways - log_ways[-1]), prepend=0)).argmax())


def regrets(
    make: Callable[..., Any], payoffs: Payoffs, repeats: dict[int, int], in_flight: int = 1
) -> dict[int, list[float]]:
    """For each budget, the shortfall against the best arm in so many orders of the payoffs."""
    worst = np.nanmin(payoffs)
    references = {budget: best_arm(payoffs, budget) for budget in repeats}
    found: dict[int, list[float]] = {budget: [] for budget in repeats}
    for repeat in range(max(repeats.values())):
        budgets = [budget for budget, count in repeats.items() if repeat < count]
        order = shuffled(payoffs, repeat)[:, : max(budgets)]
        paid = play(make(len(order), seed=repeat), order.tolist(), max(budgets), in_flight)
        for budget in budgets:
            reference = np.nanmax(order[references[budget], :budget], initial=worst)
            found[budget].append(reference - np.nanmax(paid[:budget], initial=worst))
    return found


def play(policy: Any, order: Sequence[list[float]], budget: int, in_flight: int) -> list[float]:
    streams, paid = [iter(row) for row in order], []
    running: deque[tuple[int, float]] = deque()
    for _ in range(budget):
        arm = policy.ask()
        paid.append(next(streams[arm]))
        running.append((arm, paid[-1]))
        if len(running) == in_flight:
            policy.tell(*running.popleft())
    return paid
