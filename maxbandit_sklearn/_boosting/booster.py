"""What an adapter to a boosting library offers, and the rule by which its fits stop."""

import math
import time
from typing import Any, NamedTuple

# A fit stops once its loss has not fallen for this many rounds, plus this share of the best round.
# More patience gets past noise in the watched rows, and wastes more rounds.
PATIENCE, _PATIENCE_SHARE = 20, 0.2
# A loss still falls steeply if the last fifth of the rounds took this share off it. Another setting
# seldom gains as much.
_STEEP = 0.01


class Watched(NamedTuple):
    """The rows whose loss a fit watches, as they reach the booster."""

    X: Any
    y: Any
    weights: Any = None


class Stopper:
    """Follows a fit's loss from round to round.

    Args:
        seconds: The time after which the fit stops, counted from now.
        rounds: The round after which it stops. A stored fit is repeated by this, not by its time.

    Attributes:
        best: The number of rounds with the least loss so far.
    """

    def __init__(self, seconds: float, rounds: float = math.inf) -> None:
        self._end, self._most = time.perf_counter() + seconds, rounds
        self.best, self._losses = 0, list[float]()

    @property
    def done(self) -> int:
        return len(self._losses)

    @property
    def was_cut_short(self) -> bool:
        """Whether the time ran out while the loss still fell steeply."""
        if not self._losses or self.seconds_left() > 0:
            return False
        earlier, last = self._losses[(self.done - 1) * 4 // 5], self._losses[-1]
        return self.done == 1 or bool(abs(earlier - last) > _STEEP * abs(last))

    def goes_on(self, loss: float) -> bool:
        """Count one more round, which ended with this loss."""
        self._losses.append(loss)
        if not self.best or loss < self._losses[self.best - 1]:
            self.best = self.done
        return self.is_patient() and self.allows(self.done)

    def is_patient(self) -> bool:
        return self.done < self.last_round()

    def last_round(self) -> int:
        """The round at which the fit stops, unless its loss falls before."""
        return int(min(self._most, self.best + PATIENCE + _PATIENCE_SHARE * self.best))

    def allows(self, done: int) -> bool:
        """Whether the limits leave room for another round, after so many."""
        return done < self._most and self.seconds_left() > 0

    def seconds_left(self) -> float:
        return self._end - time.perf_counter()


class Booster:
    """An adapter to one library.

    Attributes:
        rounds: The usual name of the parameter that holds the number of rounds.
    """

    rounds = "n_estimators"

    def can_stop(self, params: dict[str, Any]) -> bool:
        """Whether such a model has a loss to watch, and can be cut back to an earlier round.

        Cutting it back has to give the same model as a shorter fit.
        """
        return True

    def without_own_stopping(self, params: dict[str, Any]) -> dict[str, Any]:
        """The parameters that switch off the library's own early stopping, where it is on."""
        return {}

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> int:
        """Fit the model so that it predicts with its best rounds, and return their number."""
        raise NotImplementedError
