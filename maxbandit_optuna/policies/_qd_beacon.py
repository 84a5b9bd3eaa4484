"""QD-BEACON."""

import math

from maxbandit_optuna.policies._base import Policy
from maxbandit_optuna.policies._gev import GEV, fit_gev

_FIRST_PULLS = 3  # A GEV has three parameters.
_REFIT_GROWTH = 1.25
_MAX_EXPONENT = 700  # exp() overflows soon after.


class QDBeacon(Policy):
    """The QD-BEACON policy of Cicirello and Smith (CP 2004), in the version with a GEV per arm.

    After N pulls it draws an arm in proportion to exp(P * F / T). P is the fitted chance of
    beating the best payoff so far, F is the arm's share of successful pulls, and T = exp(-N).
    Every arm is first pulled three times, and is refitted when its sample has grown by a quarter.
    `QDBeacon.fit(payoffs)` gives that fit, whose `chance_above(value)` is P.
    """

    fit = staticmethod(fit_gev)

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)
        self._samples: list[list[float]] = [[] for _ in range(n_arms)]
        self._fits: list[GEV | None] = [None] * n_arms
        self._fitted_sizes = [0] * n_arms
        self._best = -math.inf

    def scores(self) -> list[float]:
        started = self._started()
        if any(n < _FIRST_PULLS and arm not in self._barred() for arm, n in enumerate(started)):
            return [-pulls for pulls in started]
        coldness = math.exp(min(sum(self.pulls), _MAX_EXPONENT))
        merits = [self._merit(arm) for arm in range(self.n_arms)]
        top = max(merits)
        # The largest of x + Gumbel noise is a draw in proportion to exp(x).
        return [(merit - top) * coldness - math.log(self._rng.expovariate(1)) for merit in merits]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        if payoff is not None and math.isfinite(payoff):
            self._samples[arm].append(payoff)
            self._best = max(self._best, payoff)

    def _merit(self, arm: int) -> float:
        sample = self._samples[arm]
        if len(sample) > _REFIT_GROWTH * self._fitted_sizes[arm]:
            self._fits[arm], self._fitted_sizes[arm] = self.fit(sample), len(sample)
        fit = self._fits[arm]
        if fit is None or arm in self._barred():
            return 0.0
        return fit.chance_above(self._best) * len(sample) / self.pulls[arm]
