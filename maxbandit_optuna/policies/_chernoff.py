"""Chernoff Interval Estimation, and the upper bound that Threshold Ascent shares with it."""

import math
from numbers import Real

from maxbandit_optuna.policies._base import Policy, check_count


def upper_bound(total: float, pulls: float, alpha: float) -> float:
    """The paper's upper confidence bound on the mean payoff, U(total / pulls, pulls)."""
    if not pulls:
        return math.inf
    return (total + alpha + math.sqrt(alpha * (2 * total + alpha))) / pulls


def confidence(n_arms: int, n_trials: int, delta: float) -> float:
    """The paper's alpha, ln(2 * n_trials * n_arms / delta), which sets the width of the bound."""
    if not isinstance(delta, Real) or not 0 < delta < 1:
        raise ValueError(f"delta must lie between 0 and 1, not {delta!r}")
    return math.log(2 * check_count("n_trials", n_trials) * n_arms / delta)


class ChernoffIntervalEstimation(Policy):
    """The classical bandit of Streeter and Smith (2006), section 2, which seeks the best mean.

    It pulls the arm with the largest U(m, n) = m + (a + sqrt(2nma + a²)) / n, for n pulls of mean
    m and a = ln(2 * n_trials * n_arms / delta). Payoffs lie in [0, 1]; a failed pull pays 0.

    Args:
        n_trials: The budget that the bound is set for. Pulls may go on beyond it.
        delta: The chance that some bound fails within the budget.
    """

    def __init__(
        self, n_arms: int, *, n_trials: int = 10_000, delta: float = 0.01, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._alpha = confidence(n_arms, n_trials, delta)
        self._totals = [0.0] * n_arms

    def scores(self) -> list[float]:
        arms = zip(self._totals, self._started(), strict=True)
        return [upper_bound(total, pulls, self._alpha) for total, pulls in arms]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        if payoff is not None and not 0 <= payoff <= 1:
            raise ValueError(f"payoff must lie in [0, 1], not {payoff!r}")
        self._totals[arm] += payoff or 0
