"""A clock that only fits move, and workers that share it. No real time passes."""

import math
import time
from contextlib import contextmanager
from unittest import mock

from maxbandit_optuna._workers import Began, Ended, Workers

from .models import clock


class Simulated(Workers):
    """Each fit runs at once, and is held back until the clock has come to its end."""

    def start(self, fit):
        began = clock.now
        ended = Ended(fit, self._job.run(fit))
        self.running[fit], clock.now = (clock.now, ended), began
        self._signals.put(Began(fit))

    def stop(self, fit):
        del self.running[fit]

    def poll(self, seconds):
        if not self._signals.empty():
            return super().poll(0)
        first = min((end for end, _ in self.running.values()), default=math.inf)
        clock.now = min(first, clock.now + max(seconds, 1e-6))
        due = [fit for fit, (end, _) in self.running.items() if end <= clock.now]
        return [self.running.pop(fit)[1] for fit in due]


@contextmanager
def simulation(workers=None, can_stop=False):
    """Without `workers`, fits run in the search's own process."""

    def open_workers(backend, job, *_):
        simulated = Simulated(backend, job)
        simulated.count, simulated.can_stop = workers, can_stop
        return simulated

    clock.now, clock.starts = 0.0, []
    with mock.patch.multiple(time, monotonic=lambda: clock.now, perf_counter=lambda: clock.now):
        if workers is None:
            yield
        else:
            with mock.patch("maxbandit_sklearn._estimator.run.open_workers", open_workers):
                yield
