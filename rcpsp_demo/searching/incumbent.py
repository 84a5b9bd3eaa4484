"""The best schedules and the lower bound so far, which the threads share."""

import math
import threading

import numpy as np

from rcpsp_demo.scheduling.jit import Times

NO_SCHEDULE: Times = np.empty(0, np.int32)


class Incumbent:
    def __init__(self, deadline: int, lower_bound: int = 0) -> None:
        self.best, self.lower_bound = NO_SCHEDULE, lower_bound
        self.population: Times = np.empty((0, 0), np.int32)  # Good schedules that differ, in rows.
        self.populations_given_up = 0
        self._deadline = deadline
        self._nearest_miss, self._cost_of_miss = NO_SCHEDULE, math.inf
        self.lock = threading.Lock()

    @property
    def lead(self) -> Times:
        """What to search from: the best schedule, or else the one that is least late."""
        return self.best if len(self.best) else self._nearest_miss

    @property
    def goal(self) -> int:
        """The longest makespan that would be a gain."""
        return int(self.best[-1]) - 1 if len(self.best) else self._deadline

    @property
    def is_proved(self) -> bool:
        """Whether the best schedule is known to be optimal, or that there is none."""
        return self.goal < self.lower_bound

    def offer(self, starts: Times) -> bool:
        """Keep the schedule if it is the best so far."""
        with self.lock:
            is_best = len(starts) > 0 and (not len(self.best) or starts[-1] < self.best[-1])
            if is_best:
                self.best = starts
            return bool(is_best)

    def offer_miss(self, starts: Times, cost: float) -> None:
        """Keep start times that break only deadlines, if they are the least late so far."""
        with self.lock:
            if cost < self._cost_of_miss:
                self._nearest_miss, self._cost_of_miss = starts, cost
