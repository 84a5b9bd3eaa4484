"""The progress bar of a call."""

import math
import threading
import time
from typing import Self

from tqdm.auto import tqdm

_SECONDS_BETWEEN_TICKS = 0.5


class Progress:
    """Counts runs, or under a timeout shows the time left. A thread ticks during a long run."""

    def __init__(self, is_shown: bool, n_trials: int | None, timeout: float) -> None:
        self._is_shown, self._n_trials, self._timeout = is_shown, n_trials, timeout
        self._runs, self._best = 0, "none"
        self._has_ended = threading.Event()
        self.end = time.monotonic() + timeout

    def __enter__(self) -> Self:
        if not self._is_shown:
            return self
        if self._timeout < math.inf:
            self._bar = tqdm(total=self._timeout, bar_format="{percentage:3.0f}%|{bar}| {desc}")
        else:
            self._bar = tqdm(total=self._n_trials, unit="run")
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown:
            self._has_ended.set()
            self._ticker.join()
            self._draw()
            self._bar.close()

    def count_run(self) -> None:
        self._runs += 1

    def show_best(self, value: str) -> None:
        self._best = value

    def _tick(self) -> None:
        self._draw()
        while not self._has_ended.wait(_SECONDS_BETWEEN_TICKS):
            self._draw()

    def _draw(self) -> None:
        if self._timeout == math.inf:
            self._bar.n = self._runs
            self._bar.set_postfix(best=self._best)
            return
        left = min(max(0.0, self.end - time.monotonic()), self._timeout)
        self._bar.n = self._timeout - left
        clock = tqdm.format_interval(math.ceil(left))
        self._bar.set_description_str(f"{clock} left, {self._runs:,} runs, best={self._best}")
