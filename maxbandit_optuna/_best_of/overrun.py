"""Learns how much longer a solver takes than it is told to."""

from collections import deque

_RECENT = 3


class Overrun:
    """A solver's overrun, as a set-up cost and a share of the seconds that it is told."""

    def __init__(self) -> None:
        self.runs = 0
        # Each run is its seconds as told, and its overrun.
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT)
        self._shortest = self._longest = (0.0, 0.0)

    def tell(self, told: float, took: float) -> None:
        run = told, max(0.0, took - told)
        if self.runs == 0:
            self._shortest = self._longest = run
        if self.runs == 1:  # A first call may have compiled or imported something.
            self._recent.clear()
        self.runs += 1
        self._recent.append(run)
        self._shortest, self._longest = min(self._shortest, run), max(self._longest, run)

    def fitting(self, seconds: float) -> float:
        """The most that the solver can be told, if it is to end within `seconds`."""
        (short, short_overrun), (long, long_overrun) = self._shortest, self._longest
        # Runs of like lengths cannot tell the two parts apart, so the worse of them counts.
        if long <= 1.5 * short:
            fits = (min(seconds - over, seconds / (1 + over / told)) for told, over in self._recent)
            return min(fits, default=seconds)
        slope = (long_overrun - short_overrun) / (long - short)
        share = max(0.0, min(slope, long_overrun / long))
        set_up = max(overrun - share * told for told, overrun in self._recent)
        return (seconds - max(0.0, set_up)) / (1 + share)
