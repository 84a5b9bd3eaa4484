"""Runs a study's trials on threads. The compiled arms release the GIL."""

import itertools
import math
import sys
import time
import zlib
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from optuna import Study
from optuna.trial import TrialState
from tqdm import tqdm

from rcpsp_demo.arms import ARMS, Project
from rcpsp_demo.studies import ARM, STARTS


@dataclass
class Workers:
    study: Study
    project: Project
    arms: list[str]
    lower_bound: int
    seed: int
    trials: int | None
    deadline: float  # On the clock of time.monotonic.
    _tickets: "itertools.count[int]" = field(default_factory=itertools.count)
    _started: int = 0
    _is_stopped: bool = False

    def run(self, jobs: int, progress: str | None) -> bool:
        """Return whether Ctrl-C ended it. Only this thread is interrupted, so no trial is torn."""
        bar = tqdm(
            desc=progress,
            total=self.trials,
            unit=" trials",
            leave=False,
            disable=progress is None,
            mininterval=0.1 if sys.stderr.isatty() else 2,  # A log keeps every redraw.
        )
        with bar, ThreadPoolExecutor(jobs) as pool:
            try:
                futures = [pool.submit(self._work) for _ in range(jobs)]
                while _are_running(futures):
                    if len(self.project.best):
                        bar.set_postfix(makespan=int(self.project.best[-1]), refresh=False)
                    bar.update(self._started - bar.n)
            except KeyboardInterrupt:
                return True
            finally:
                self._is_stopped = True
        for future in futures:
            future.result()
        return False

    def _work(self) -> None:
        arms = {name: ARMS[name](self.project) for name in self.arms}
        while (ticket := next(self._tickets)) < (self.trials or math.inf):
            if self._is_over(ticket):
                return
            self._started = ticket + 1
            trial = self.study.ask()
            arm = arms[trial.suggest_categorical(ARM, self.arms)]
            starts = arm(zlib.crc32(b"%d %d" % (self.seed, trial.number)))
            if self.project.offer(starts):
                trial.set_user_attr(STARTS, starts.tolist())
            if len(starts):
                self.study.tell(trial, float(starts[-1]))
            else:
                self.study.tell(trial, state=TrialState.FAIL)

    def _is_over(self, ticket: int) -> bool:
        best = self.project.best
        is_optimal = len(best) > 0 and bool(best[-1] <= self.lower_bound)
        return is_optimal or self._is_stopped or (ticket > 0 and time.monotonic() >= self.deadline)


def _are_running(futures: list[Future[None]]) -> bool:
    done, running = wait(futures, timeout=0.1, return_when=FIRST_EXCEPTION)
    return bool(running) and not any(future.exception() for future in done)
