"""The default policy."""

import math
from bisect import bisect_left
from itertools import count

from maxbandit_optuna.policies._base import Policy
from maxbandit_optuna.policies._chernoff import upper_bound

_ALPHA = 0.1
_KEPT_PER_S = 10
_GRACE, _GRACE_IF_IMPROVING = 2, 30
_FAILURE = 0.5  # Of a pull: it says nothing of how good the arm's successes are.
_LEAST_COST = 0.001  # Of the costliest arm's, so that a free arm cannot take every pull.


class AdaptiveThresholdAscent(Policy):
    """Threshold Ascent with a soft threshold, which needs no budget and no setting.

    After t pulls it keeps the best 10s payoffs, where s = ln t. A value that an arm repeats is
    kept once, since repeating it shows no chance of beating it. A payoff's rank r is the number of
    others that are at least as good, and its weight is exp(-r / s). The policy pulls the arm with
    the largest

        U(S / n, n) + exp(-R n / 2t) / n + 2 / n³

    where S is the sum of the arm's weights, R its best rank, and n its pulls, of which a failed
    one counts half. U is the paper's bound at alpha = 0.1, or at 0.4 / (n_arms - 1) if that is
    more and the arm has had a success. The second term keeps an arm in play while its best is
    about what n pulls of a good arm would give. The third gives every arm a few pulls to show
    itself, and is 30 / n³ for an arm in `improving`.

    If pulls are told with a cost, each arm's score is divided by its mean cost. Only the order of
    payoffs matters. A decision takes O(n_arms + log t) time, and the policy as much memory.
    """

    uses_cost = True

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)
        self._told = 0
        self._s = 2.0
        self._best: list[tuple[float, int]] = []  # (payoff, arm), from worst to best.
        self._credits = [upper_bound(0, 1, _ALPHA)] * n_arms  # n times U.
        # With few rivals, each can be given more. An arm earns that with its first success.
        self._earned_alpha = _ALPHA * max(1, 4 / max(1, n_arms - 1))
        self._alphas = [_ALPHA] * n_arms
        self._best_ranks = [math.inf] * n_arms
        self._counts = [0.0] * n_arms
        self._mean_costs: dict[int, float] = {}
        self._costed = [0] * n_arms

    def scores(self) -> list[float]:
        scores = []
        fading = -0.5 / (self._told or 1)
        for arm, credit in enumerate(self._credits):
            n = self._counts[arm] + self.in_flight[arm]
            promise = math.exp(self._best_ranks[arm] * n * fading)
            grace = _GRACE_IF_IMPROVING if arm in self.improving else _GRACE
            scores.append((credit + promise + grace / (n * n)) / n if n else math.inf)
        return self._per_cost(scores) if self._mean_costs else scores

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        self._told += 1
        self._counts[arm] += _FAILURE if payoff is None else 1
        if cost is not None:
            self._costed[arm] += 1
            mean = self._mean_costs.get(arm, 0.0)
            self._mean_costs[arm] = mean + (cost - mean) / self._costed[arm]
        if payoff is None:
            return
        self._alphas[arm] = self._earned_alpha
        best = self._best
        if len(best) >= int(_KEPT_PER_S * self._s) and payoff < best[0][0]:
            return
        place = bisect_left(best, (payoff, arm))
        if best[place : place + 1] != [(payoff, arm)]:
            best.insert(place, (payoff, arm))
            self._s = max(2, math.log(self._told))
            del best[: -int(_KEPT_PER_S * self._s)]
            self._weigh()

    def _weigh(self) -> None:
        totals, ranks = [0.0] * self.n_arms, [math.inf] * self.n_arms
        decay = math.exp(-1 / self._s)
        previous, rank, weight = math.nan, 0, 0.0
        for better, (payoff, arm) in zip(count(len(self._best) - 1, -1), self._best):
            if payoff != previous:
                previous, rank, weight = payoff, better, decay**better
            totals[arm] += weight
            ranks[arm] = rank
        self._best_ranks = ranks
        self._credits = [
            upper_bound(totals[arm], 1, alpha) for arm, alpha in enumerate(self._alphas)
        ]

    def _per_cost(self, scores: list[float]) -> list[float]:
        costs = self._mean_costs
        highest = max(costs.values())
        if not highest:
            return scores
        usual = sum(costs.values()) / len(costs)
        return [
            score / max(_LEAST_COST, costs.get(arm, usual) / highest)
            for arm, score in enumerate(scores)
        ]
