"""The regret of a run with several objectives."""

from collections.abc import Iterable
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

_REFERENCE = 1.1


class KnownFront:
    """That of all runs on a task. Each objective is scaled by its extent."""

    def __init__(self, runs: Iterable[NDArray[Any]]) -> None:
        front = moocore.filter_dominated(np.concatenate(list(runs)))
        self._least, extent = front.min(axis=0), np.ptp(front, axis=0)
        self._extent = np.where(extent > 0, extent, 1)
        self._whole = self._volume(front)

    def lacking(self, losses: NDArray[Any]) -> float:
        """The hypervolume that these trials lack of it."""
        return self._whole - self._volume(losses)

    def _volume(self, losses: NDArray[Any]) -> float:
        return moocore.hypervolume((losses - self._least) / self._extent, ref=_REFERENCE)
