"""The seconds that a search may spend."""

import math
from collections.abc import Callable

from maxbandit_optuna._messages import warn

# Both are shares of the timeout. The gap between them covers one fit that takes a fifth of the
# timeout by surprise, and the rest up to 1.1 is for building the results.
_PLANNED_END, _PROMISED_END = 0.89, 1.09
# One candidate may take this share of the timeout, or this share of the time so far. Higher
# stakes reach costly settings sooner, and leave fewer results to choose them by.
_FIRST_STAKE, _STAKE = 0.05, 0.5


class Budget:
    """Says whether so many seconds fit into the timeout. Without a timeout, everything fits.

    Args:
        timeout: The search's argument.
        clock: Gives the seconds since `fit` was called.

    Attributes:
        reserved: The seconds that are kept for building the final model.
    """

    def __init__(self, timeout: float | None, clock: Callable[[], float]) -> None:
        self.timeout, self.clock = float(timeout or math.inf), clock
        self.is_limited = self.timeout < math.inf
        self.reserved = 0.0
        self._has_warned = False

    def left(self) -> float:
        """The seconds that can still be planned, the reserved ones included."""
        return _PLANNED_END * self.timeout - self.clock()

    def allows(self, seconds: float = 0.0, then: float = 0.0) -> bool:
        """Whether fits may take `seconds` now, if `then` or the reserve has to follow them."""
        return seconds + max(then, self.reserved) < self.left()

    def stake(self) -> float:
        """The seconds that one candidate is worth at this stage of the search."""
        return max(_FIRST_STAKE * self.timeout, _STAKE * self.clock())

    def keeps_promise(self, seconds: float) -> bool:
        """Whether `fit` ends in time, if it takes another `seconds`."""
        return self.clock() + seconds <= _PROMISED_END * self.timeout

    def warn_if_late(self, refit: float, is_done: bool) -> None:
        """Warn once if the timeout is missed, with a refit of so many seconds done or to come."""
        ahead = 0.0 if is_done else refit
        if not (self._has_warned or self.keeps_promise(ahead)):
            self._has_warned, total = True, self.clock() + ahead
            how = "was not kept: the search took" if is_done else "cannot be kept: it would take"
            warn(
                f"timeout={self.timeout:g} {how} {total:.3g} seconds, and the refit {refit:.3g} of "
                f"them. Give the search {max(3 * refit, total):.3g} or more."
            )
