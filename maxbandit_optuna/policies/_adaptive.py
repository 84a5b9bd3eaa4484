import math
from bisect import bisect_left

from maxbandit_optuna.policies._base import Policy
from maxbandit_optuna.policies._chernoff import upper_bound


class AdaptiveThresholdAscent(Policy):
    uses_cost = True

    def __init__(self, n_arms, *, seed=None):
        super().__init__(n_arms, seed=seed)
        self.top = []
        self.S = [0.0] * n_arms
        self.t = 0

    def scores(self):
        return [upper_bound(s, n, 0.35) for s, n in zip(self.S, self._started())]

    def learn(self, arm, payoff, cost):
        self.t += 1
        s = max(2, 0.35 * self.t**0.5)
        if payoff is None:
            return
        e = (-payoff, arm)
        i = bisect_left(self.top, e)
        if i >= 4 * s or (i < len(self.top) and self.top[i] == e):
            return
        self.top.insert(i, e)
        del self.top[int(4 * s) :]
        self.S = [0.0] * self.n_arms
        r = 0
        p = None
        for i, (v, a) in enumerate(self.top):
            if v != p:
                r = i
                p = v
            self.S[a] += math.exp(-r / s)
