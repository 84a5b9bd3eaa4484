"""Round-robin, the baseline policy."""

from maxbandit_optuna.policies._base import Policy


class RoundRobin(Policy):
    """Gives every arm an equal share. The seed sets the order within each round."""

    def scores(self) -> list[float]:
        return [-pulls for pulls in self._started()]

    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        pass
