"""Chernoff Interval Estimation beside the paper's Theorem 1, and beside Hoeffding's bound."""

import math
from typing import Any

import numpy as np

from maxbandit_optuna.policies import ChernoffIntervalEstimation, Policy
from rcpsp_demo.reproduce.replay import replay

BEST_MEANS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005)
ARMS = 5
DELTA = 0.01


def _alpha(budget: int) -> float:
    return math.log(2 * budget * ARMS / DELTA)


class _HoeffdingUCB(Policy):
    """Interval estimation at the same confidence, with a width that ignores the mean."""

    def __init__(self, budget: int, seed: int) -> None:
        super().__init__(ARMS, seed=seed)
        self._alpha = _alpha(budget)
        self._totals = [0.0] * ARMS

    def scores(self) -> list[float]:
        return [
            total / pulls + math.sqrt(self._alpha / (2 * pulls)) if pulls else math.inf
            for total, pulls in zip(self._totals, self.pulls, strict=True)
        ]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        self._totals[arm] += payoff or 0


def measure_regret(best_mean: float, budget: int, repeats: int, seed: int) -> dict[str, Any]:
    """Measure regret on Bernoulli arms, of which all but one have half the best mean."""
    means = np.array([best_mean] + [best_mean / 2] * (ARMS - 1))
    rng = np.random.default_rng(seed)
    regrets: dict[str, list[float]] = {"chernoff": [], "hoeffding": []}
    for repeat in range(repeats):
        payoffs = (rng.random((ARMS, budget)) < means[:, None]).astype(float).tolist()
        chernoff = ChernoffIntervalEstimation(ARMS, n_trials=budget, delta=DELTA, seed=repeat)
        for name, policy in ("chernoff", chernoff), ("hoeffding", _HoeffdingUCB(budget, repeat)):
            replay(policy, payoffs, budget)
            regrets[name].append(float((best_mean - means) @ policy.pulls))

    bound = 2 * math.sqrt(3 * best_mean * budget * (ARMS - 1) * _alpha(budget))
    row = {"best_mean": best_mean, "bound": (1 - DELTA) * bound + DELTA * best_mean * budget}
    for name, values in regrets.items():
        error = np.std(values, ddof=min(1, repeats - 1)) / math.sqrt(repeats)
        row |= {name: float(np.mean(values)), f"{name}_error": float(error)}
    return row
