"""QoMax-SDA."""

import math

from maxbandit_optuna.policies._base import Policy


def _pulls_for(queries: int) -> int:
    return queries * round(math.pow(queries, 2 / 3))


class _Table:
    """An arm's payoffs: `queries` of them in each of about queries ** (2 / 3) batches."""

    def __init__(self) -> None:
        self.batches: list[list[float]] = []
        self.queries = 0
        self._filling = 0

    def add(self, payoff: float) -> None:
        if self._filling == len(self.batches):
            self.batches.append([])
        self.batches[self._filling].append(payoff)
        size = self.queries + 1
        if len(self.batches[self._filling]) == size:
            self._filling += 1
            if self._filling * size == _pulls_for(size):
                self.queries, self._filling = size, 0

    def qomax(self, quantile: float, queries: int) -> float:
        """The quantile of batch maxima over the latest `queries` queries and their batches."""
        batches = self.batches[: _pulls_for(queries) // queries]
        maxima = sorted(max(batch[self.queries - queries : self.queries]) for batch in batches)
        return maxima[math.ceil(quantile * len(maxima)) - 1]


class QoMaxSDA(Policy):
    """The QoMax-SDA policy of Baudry, Russac and Kaufmann (AISTATS 2022).

    Arms duel on their QoMax, a quantile of batch maxima. In round r the arm with the most queries
    leads. A challenger is queried if it has at most max(5, (ln r) ** 1.5) queries, or if its QoMax
    is at least the leader's on as many batches and on the leader's latest as many queries. If no
    challenger is, the leader is. A query is many pulls, and the forced ones come to 18 an arm, so
    it needs a large budget.

    Args:
        quantile: The quantile of the batch maxima that is compared. The paper uses 0.5 and 0.9.
    """

    def __init__(self, n_arms: int, *, quantile: float = 0.5, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)
        if not 0 < quantile < 1:
            raise ValueError(f"quantile must lie between 0 and 1, not {quantile!r}")
        self._quantile = quantile
        self._tables = [_Table() for _ in range(n_arms)]
        self._ordered = [0] * n_arms  # The queries ordered for each arm.
        self._due = [0] * n_arms  # The pulls that those queries come to.
        self._round = 0

    def scores(self) -> list[float]:
        started = self._started()
        arms = [arm for arm in range(self.n_arms) if arm not in self._barred()]
        while arms and all(started[arm] >= self._due[arm] for arm in arms):
            for arm in self._play_round(arms):
                self._ordered[arm] = max(self._ordered[arm], self._tables[arm].queries) + 1
                self._due[arm] = _pulls_for(self._ordered[arm])
        return [-n if n < due else -math.inf for n, due in zip(started, self._due, strict=True)]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        self._tables[arm].add(-math.inf if payoff is None else payoff)

    def _play_round(self, arms: list[int]) -> list[int]:
        tables = self._tables
        # A history that was told without being asked for took at least this many rounds.
        self._round = max(self._round, *(table.queries for table in tables)) + 1
        if not all(tables[arm].queries for arm in arms):
            return [arm for arm in arms if not tables[arm].queries]
        leader = max(arms, key=lambda arm: (tables[arm].queries, self._qomax(arm, arm)))
        forced = max(5, math.log(self._round) ** 1.5)
        winners = [
            arm
            for arm in arms
            if arm != leader
            and (tables[arm].queries <= forced or self._qomax(arm, arm) >= self._qomax(leader, arm))
        ]
        return winners or [leader]

    def _qomax(self, arm: int, sized_as: int) -> float:
        return self._tables[arm].qomax(self._quantile, self._tables[sized_as].queries)
