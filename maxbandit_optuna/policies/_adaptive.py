"""The default policy."""

import math
from bisect import bisect_left
from itertools import count
from typing import Any

from maxbandit_optuna.policies._base import Policy
from maxbandit_optuna.policies._chernoff import upper_bound

_ALPHA = 0.03
_KEPT_PER_S = 10
_HOPE, _PATIENCE = 32, 9
_RECORDS = 3  # A steady arm sets one now and then by luck, but seldom this many in short order.
_LEAST_AGE = 1 / 8  # Of its pulls, so that an arm that creeps up forever cannot take every pull.
_FAILURE = 0.5  # Of a pull: it says nothing of how good the arm's successes are.
_LEAST_COST = 0.001  # Of the costliest arm's, so that a free arm cannot take every pull.


class AdaptiveThresholdAscent(Policy):
    """Threshold Ascent with a soft threshold, for arms that are steady, climb or level off.

    It needs no budget and no setting, and pulls the arm with the largest

        U(S / n, n) + 32 / (p (d + 9) (d + n / 8))

    where n is the arm's pulls, of which a failed one counts half.

    The first term is for what the arm pays now. U is the paper's bound at alpha = 0.03, and S the
    sum of the arm's weights. After t pulls, the best 10s payoffs are kept, where s = ln t. One
    with r others at least as good weighs exp(-r / s). A copy earns nothing: of one of the arm's
    own, or of the best once any payoff has been worse.

    The second term is for what the arm may come to. p is the place of its best among the arms'
    bests, which a leader's near-copies cannot push down. d is the pulls over which it has set its
    last three records, up to now: few while it climbs, and ever more if it is steady or stalled.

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
        self._counts = [0.0] * n_arms
        self._mean_costs: dict[int, float] = {}
        self._costed = [0] * n_arms
        self._forget_records()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_records" not in state:  # An earlier release's, which knew only the best payoffs.
            self._forget_records()
            for payoff, arm in self._best:
                self._note_record(arm, payoff, 0)
            self._weigh()

    def scores(self) -> list[float]:
        scores = []
        for arm, credit in enumerate(self._credits):
            n = self._counts[arm] + self.in_flight[arm]
            d = n - self._counts_at_records[arm][0]
            divisor = self._places[arm] * (d + _PATIENCE) * (d + n * _LEAST_AGE)
            scores.append(credit / n + _HOPE / divisor if n else math.inf)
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
        if arm not in self._records or payoff > self._records[arm]:
            self._note_record(arm, payoff, self._counts[arm] - 1)
        best = self._best
        is_full = len(best) >= int(_KEPT_PER_S * self._s)
        if best and (payoff == best[-1][0] > best[0][0] or (is_full and payoff < best[0][0])):
            return
        place = bisect_left(best, (payoff, arm))
        if best[place : place + 1] != [(payoff, arm)]:
            best.insert(place, (payoff, arm))
            self._s = max(2, math.log(self._told))
            del best[: -int(_KEPT_PER_S * self._s)]
            self._weigh()

    def _forget_records(self) -> None:
        self._records: dict[int, float] = {}  # Each arm's best payoff.
        self._places = [2 * self.n_arms] * self.n_arms  # Far behind, until a first success.
        self._counts_at_records = [(0.0,) * _RECORDS] * self.n_arms  # The oldest first.

    def _note_record(self, arm: int, payoff: float, earlier_pulls: float) -> None:
        """Of equal bests, the earlier is ahead."""
        places, old, new = self._places, self._places[arm], 1
        for other, record in self._records.items():
            if record >= payoff:
                new += 1
            elif places[other] < old:
                places[other] += 1
        self._records[arm], places[arm] = payoff, new
        self._counts_at_records[arm] = (*self._counts_at_records[arm][1:], earlier_pulls)

    def _weigh(self) -> None:
        totals, decay = [0.0] * self.n_arms, math.exp(-1 / self._s)
        previous, weight = math.nan, 0.0
        for better, (payoff, arm) in zip(count(len(self._best) - 1, -1), self._best):
            if payoff != previous:
                previous, weight = payoff, decay**better
            totals[arm] += weight
        self._credits = [upper_bound(total, 1, _ALPHA) for total in totals]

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
