"""The seconds that a search may spend."""

import math
from collections.abc import Callable

from maxbandit_optuna._messages import warn

# These are shares of the timeout.
LONG_FIT = 0.2  # A fit may take this long by surprise, and the search still ends on time.
SHORT_FIT = 1 / 80  # A fit this short is not worth timing beforehand.
_PROMISED_END = 1.09  # The rest up to 1.1 is for building the results.


class Budget:
    """Says whether so many seconds fit into the timeout. Without a timeout, everything fits.

    Args:
        timeout: The search's argument.
        clock: Gives the seconds since `fit` was called.
    """

    def __init__(self, timeout: float | None, clock: Callable[[], float]) -> None:
        self.timeout, self.clock = float(timeout or math.inf), clock
        self.is_limited = self.timeout < math.inf
        self._has_warned = False

    def left(self) -> float:
        """The seconds that can still be planned, for fits and for the final model."""
        return (_PROMISED_END - LONG_FIT) * self.timeout - self.clock()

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
