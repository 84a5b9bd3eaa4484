"""What an adapter to a boosting library offers, and the rule by which its fits stop."""

import time
from typing import Any, NamedTuple

import numpy as np

# A fit stops once its loss has not fallen for this many rounds, plus this share of the best round.
# More patience gets past noise in the watched rows, and wastes more rounds.
_PATIENCE, _PATIENCE_SHARE = 20, 0.2
# A loss still falls steeply if the last fifth of the rounds took this share off it. Another setting
# seldom gains as much.
_STEEP = 0.01


class Watched(NamedTuple):
    """The rows whose loss a fit watches, as they reach the booster."""

    X: Any
    y: Any
    weights: Any = None
    offsets: Any = None

    def weighted_like(self, y: Any, weights: Any) -> "Watched":
        """The rows, each also weighted as the training rows of its class are."""
        by_class = dict(zip(np.ravel(y).tolist(), weights, strict=True))
        factors = np.array([by_class[label] for label in np.ravel(self.y).tolist()])
        if self.weights is not None:
            factors = factors * np.asarray(self.weights)
        return self._replace(weights=factors)

    def with_positive_weight(self, y: Any, weight: Any) -> "Watched":
        """The rows under a `scale_pos_weight`, which only a task of two classes heeds."""
        if weight is None or len(classes := np.unique(y)) != 2:
            return self
        return self.weighted_like(classes, [1.0, float(weight)])


class Stopper:
    """Follows a fit's loss from round to round, for at most so many `seconds` from now.

    Attributes:
        best: The number of rounds with the least loss so far.
    """

    def __init__(self, seconds: float) -> None:
        self._end = time.perf_counter() + seconds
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
        return self.done == 1 or bool(earlier - last > _STEEP * abs(last))

    def goes_on(self, loss: float) -> bool:
        """Count one more round, which ended with this loss."""
        self._losses.append(loss)
        if not self.best or loss < self._losses[self.best - 1]:
            self.best = self.done
        return self.is_patient() and self.seconds_left() > 0

    def is_patient(self) -> bool:
        return self.done < int(self.best + _PATIENCE + _PATIENCE_SHARE * self.best)

    def seconds_left(self) -> float:
        return self._end - time.perf_counter()


class Booster:
    """An adapter to one library.

    Attributes:
        rounds: The usual name of the parameter that holds the number of rounds.
        offsets: The parameter of `fit` that holds each row's offset.
        harmless: The other parameters of `fit` that leave the loss as it is, beside the weights.
    """

    rounds, offsets, harmless = "n_estimators", "", ""

    def can_stop(self, model: Any, params: dict[str, Any]) -> bool:
        """Whether the loss that such a model trains on can be watched, and its rounds cut back."""
        return True

    def fit(
        self, model: Any, X: Any, y: Any, params: dict[str, Any], watched: Watched, stopper: Stopper
    ) -> dict[str, Any]:
        """Fit the model so that it predicts with its best rounds.

        Return the parameters that a plain fit needs beside those rounds, to give the same model.
        """
        raise NotImplementedError


def is_among(values: Any, names: str) -> bool:
    """Whether a setting is unset, or has only some of these names. A function has none."""
    listed = values if isinstance(values, list | tuple | set) else str(values or "").split(",")
    return {str(each).strip().lower() for each in listed} <= {"", *names.split()}
