"""MaxUCB."""

import math

from maxbandit_optuna.policies._base import Policy


class MaxUCB(Policy):
    """The MaxUCB policy of Balef, Vernade and Eggensperger (NeurIPS 2025).

    At pull t it takes the arm with the largest best + (alpha * ln t / n)², for n pulls whose best
    payoff is scaled to [0, 1] by the range of finite payoffs so far. An arm with no success has
    a best of 0. It focuses fast, and explores too little for thousands of pulls.

    Args:
        alpha: The weight of exploration. The default is the paper's.
    """

    def __init__(self, n_arms: int, *, alpha: float = 0.5, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)
        if not 0 <= alpha < math.inf:
            raise ValueError(f"alpha must be finite and not negative, not {alpha!r}")
        self._alpha = alpha
        self._best = [-math.inf] * n_arms
        self._low, self._high = math.inf, -math.inf

    def scores(self) -> list[float]:
        started = self._started()
        bonus = self._alpha * math.log(sum(started) + 1)
        return [
            self._scaled(best) + (bonus / pulls) ** 2 if pulls else math.inf
            for best, pulls in zip(self._best, started, strict=True)
        ]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        if payoff is None:
            return
        self._best[arm] = max(self._best[arm], payoff)
        if math.isfinite(payoff):
            self._low, self._high = min(self._low, payoff), max(self._high, payoff)

    def _scaled(self, payoff: float) -> float:
        if payoff == -math.inf:
            return 0.0
        return 1.0 if payoff >= self._high else (payoff - self._low) / (self._high - self._low)
