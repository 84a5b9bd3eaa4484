"""The default policy."""

import math
from bisect import bisect_left
from typing import Any

from maxbandit_optuna.policies._base import Policy
from maxbandit_optuna.policies._chernoff import upper_bound

_ALPHA = 0.03
_KEPT_PER_S = 10
_HOPE, _PATIENCE = 32, 9
# The records that show a climb. A steady arm sets one now and then by luck, but seldom this many in
# short order.
_RECORDS = 3
# The least age of an arm's records, as a share of its pulls, so that an arm that creeps up forever
# cannot take every pull.
_LEAST_AGE = 1 / 8
# A failure counts as this share of a pull: it says nothing of how good the arm's successes are.
_FAILURE = 0.5
# The least cost, as a share of the costliest arm's, so that a free arm cannot take every pull.
_LEAST_COST = 0.001
_RECENT_COSTS = 16
# Two payoffs of an arm are alike within this share of its gap to the best other arm. A larger share
# leaves a leader that has converged sooner, and also one that is steady.
_ALIKE = 0.03


class AdaptiveThresholdAscent(Policy):
    """Threshold Ascent with a soft threshold, for arms that are steady, climb or level off.

    It needs no budget and no setting, and pulls the arm with the largest

        U(S / n, n) / c + 32 / (p (d + 9) (d + n / 8) √c)

    where n is the arm's pulls, of which a failed one counts half.

    The first term is for what the arm pays now. U is the paper's bound at alpha = 0.03, and S the
    sum of the arm's weights. After t pulls, the best 10s payoffs are kept, where s = ln t. One
    with r others at least as good weighs exp(-r / s). A payoff earns nothing if it is like a better
    one of the same arm, or if it copies the best once any payoff has been worse. Two are alike if
    they differ by at most 3% of the gap between the arm's best and the other arms' best.

    The second term is for what the arm may come to. p is the place of its best among the arms'
    bests. d is the pulls over which it has set its last three records, up to now: few while it
    climbs, and ever more if it is steady or has converged. A record like the last does not count.

    c is the arm's cost over the arms' mean cost, and 1 until two of its pulls were told with one.
    That cost is the mean of its last 16 without the highest quarter, or the last if that is less,
    so that a first call that compiles or a worker's downtime does not starve the arm.

    Neither the unit nor the origin of the payoffs matters. A decision takes O(n_arms + log t) time,
    and the policy as much memory.

    Args:
        n_arms: The number of arms.
        seed: Breaks ties between arms.
    """

    uses_cost = True

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)
        self._told = 0
        self._s = 2.0
        self._best: list[tuple[float, int]] = []  # (payoff, arm), from worst to best.
        self._credits = [upper_bound(0, 1, _ALPHA)] * n_arms  # n times U.
        self._counts = [0.0] * n_arms
        self._forget_records()
        self._forget_costs()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_recent_costs" not in state:  # An earlier release's pickle has only the mean costs.
            self._forget_costs()
            for arm, cost in 2 * list(state["_mean_costs"].items()):
                self._note_cost(arm, cost)
            self._marks: dict[int, float] = dict(state.get("_records", {}))
        if "_records" not in state:  # The first release's pickle has only the best payoffs.
            self._forget_records()
            for payoff, arm in self._best:
                self._note_record(arm, payoff, 0)
            self._weigh()

    def scores(self) -> list[float]:
        scores = []
        for arm, (credit, cost) in enumerate(zip(self._credits, self._costs, strict=True)):
            n = self._counts[arm] + self.in_flight[arm]
            d = n - self._counts_at_records[arm][0]
            divisor = self._places[arm] * (d + _PATIENCE) * (d + n * _LEAST_AGE) * math.sqrt(cost)
            scores.append(credit / n / cost + _HOPE / divisor if n else math.inf)
        return scores

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        self._told += 1
        self._counts[arm] += _FAILURE if payoff is None else 1
        if cost is not None:
            self._note_cost(arm, cost)
        if payoff is None:
            return
        is_record = arm not in self._records or payoff > self._records[arm]
        if is_record:
            self._note_record(arm, payoff, self._counts[arm] - 1)
        if self._keep(arm, payoff) or is_record:
            self._weigh()

    def _keep(self, arm: int, payoff: float) -> bool:
        """Add the payoff to the best ones, if it is new among them, and say whether it was."""
        best = self._best
        is_full = len(best) >= int(_KEPT_PER_S * self._s)
        if best and (payoff == best[-1][0] > best[0][0] or (is_full and payoff < best[0][0])):
            return False
        place = bisect_left(best, (payoff, arm))
        if best[place : place + 1] == [(payoff, arm)]:
            return False
        best.insert(place, (payoff, arm))
        self._s = max(2, math.log(self._told))
        del best[: -int(_KEPT_PER_S * self._s)]
        return True

    def _forget_records(self) -> None:
        self._records: dict[int, float] = {}  # Each arm's best payoff.
        self._marks = {}  # Each arm's last record that counted.
        self._places = [2 * self.n_arms] * self.n_arms  # Far behind, until a first success.
        self._counts_at_records = [(0.0,) * _RECORDS] * self.n_arms  # The oldest first.

    def _note_record(self, arm: int, payoff: float, earlier_pulls: float) -> None:
        """Take in an arm's new best payoff and rank the arms. Of equal bests, the earlier leads."""
        places, old, new = self._places, self._places[arm], 1
        for other, record in self._records.items():
            if record >= payoff:
                new += 1
            elif places[other] < old:
                places[other] += 1
        self._records[arm], places[arm] = payoff, new
        if arm not in self._marks or payoff - self._marks[arm] > self._tolerances()[arm]:
            self._marks[arm] = payoff
            self._counts_at_records[arm] = (*self._counts_at_records[arm][1:], earlier_pulls)

    def _tolerances(self) -> dict[int, float]:
        """For each arm with a result, the difference up to which two of its payoffs are alike."""
        *_, second, first = -math.inf, -math.inf, *sorted(self._records.values())
        gaps = {arm: first - min(second, record) for arm, record in self._records.items()}
        return {arm: _ALIKE * gap if gap < math.inf else 0.0 for arm, gap in gaps.items()}

    def _weigh(self) -> None:
        totals, decay, tolerances = [0.0] * self.n_arms, math.exp(-1 / self._s), self._tolerances()
        ceilings = [math.inf] * self.n_arms  # Above these, a payoff is like one that has earned.
        payoffs = [payoff for payoff, _ in self._best]
        for payoff, arm in reversed(self._best):
            if payoff <= ceilings[arm]:
                totals[arm] += decay ** (len(payoffs) - 1 - bisect_left(payoffs, payoff))
                ceilings[arm] = payoff - tolerances[arm]
        self._credits = [upper_bound(total, 1, _ALPHA) for total in totals]

    def _forget_costs(self) -> None:
        self._recent_costs: list[list[float]] = [[] for _ in range(self.n_arms)]
        self._usual_costs: dict[int, float] = {}
        self._costs = [1.0] * self.n_arms  # Each arm's usual cost, over the mean of those.

    def _note_cost(self, arm: int, cost: float) -> None:
        recent, usual = self._recent_costs[arm], self._usual_costs
        recent.append(cost)
        del recent[:-_RECENT_COSTS]
        if kept := sorted(recent)[: len(recent) * 3 // 4]:
            usual[arm] = min(cost, sum(kept) / len(kept))
        if least := _LEAST_COST * max(usual.values(), default=0):
            mean = sum(usual.values()) / len(usual)
            self._costs = [max(least, usual.get(each, mean)) / mean for each in range(self.n_arms)]
