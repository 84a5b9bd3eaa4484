"""Runs a study's trials on threads. The compiled arms release the GIL."""

import itertools
import math
import time
import warnings
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tqdm import tqdm

from rcpsp_demo.interrupts import Interrupt
from rcpsp_demo.result import ARM
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.searching.arms import Arm
from rcpsp_demo.searching.charges import Charges
from rcpsp_demo.searching.incumbent import NO_SCHEDULE, Incumbent
from rcpsp_demo.searching.log import Log
from rcpsp_demo.searching.problem import Problem
from rcpsp_demo.searching.studies import STARTS
from rcpsp_demo.searching.turns import Turns

if TYPE_CHECKING:
    from rcpsp_demo.searching.prover import Prover


@dataclass
class Workers:
    log: Log
    problem: Problem
    incumbent: Incumbent
    charges: Charges
    unit: int  # The problem's unit of time, in the user's.
    seed: int
    trials: int | None
    end: float  # After it no pull starts, but for the first. On the clock of time.monotonic.
    cutoff: float  # Pulls that are still running are then given up.
    interrupt: Interrupt
    prover: "Prover | None"
    _tickets: "itertools.count[int]" = field(default_factory=itertools.count)
    _started: int = 0
    _reserve: Times = field(default_factory=NO_SCHEDULE.copy)

    def run(self, crews: list[dict[str, Arm]], progress: str | None) -> None:
        """A thread for each crew of arms. Only this thread is interrupted, so no trial is torn."""
        hidden = True if progress is None else None  # None hides it unless on a terminal.
        bar = tqdm(desc=progress, total=self.trials, unit=" trials", leave=False, disable=hidden)
        with bar, ThreadPoolExecutor(len(crews)) as pool:
            futures: list[Future[None]] = []
            try:
                self._start(pool, crews, futures)
                while _are_running(futures) and not self._is_over(self.cutoff):
                    if len(self.incumbent.best):
                        makespan = self.unit * int(self.incumbent.best[-1])
                        bar.set_postfix(makespan=makespan, refresh=False)
                    bar.update(self._started - bar.n)
            except KeyboardInterrupt:  # From a signal handler of the caller's.
                self.interrupt.note()
                return
            finally:
                self.problem.network.halt[0] = True
                while self.prover and wait(futures[:1], timeout=0.01).not_done:
                    self.prover.stop()
        for future in futures:
            future.result()

    def _start(
        self, pool: ThreadPoolExecutor, crews: list[dict[str, Arm]], futures: list[Future[None]]
    ) -> None:
        """Start as many threads as the system allows. The first takes turns with CP-SAT."""
        turns = Turns(self.end, is_alone=len(crews) == 1) if self.prover else None
        futures.append(pool.submit(self._work, crews[0], turns))
        try:
            futures.extend(pool.submit(self._work, arms, None) for arms in crews[1:])
        except RuntimeError as error:
            message = f"the search goes on with {len(futures)} of {len(crews)} threads: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=4)

    def _work(self, arms: dict[str, Arm], turns: Turns | None) -> None:
        while (ticket := next(self._tickets)) < (self.trials or math.inf):
            if self._is_over(self.end if ticket else self.cutoff):
                return
            self._started = ticket + 1
            trial = self.log.ask()
            name = trial.suggest_categorical(ARM, self.log.arms)
            starts = self._pull(arms[name], self.log.seed_of(trial, self.seed), ticket == 0)
            if self.incumbent.offer(starts):
                trial.set_user_attr(STARTS, (self.unit * starts).tolist())
            makespan = starts[-1] if len(starts) else math.inf
            self.charges.note(trial.number, name, getattr(arms[name], "level", makespan))
            self.log.tell(trial, float(self.unit * starts[-1]) if len(starts) else None)
            if turns and turns.is_due(self._started):
                self._prove(turns)
        if turns:  # The trials may run out before CP-SAT has seen their best.
            self._prove(turns)

    def _prove(self, turns: Turns) -> None:
        if not self.prover or self._is_over(self.end):
            return
        starts = self.prover.run(self.seed + self._started, *turns.limits())
        if self.incumbent.offer(starts):
            self.log.add_exact((self.unit * starts).tolist())
        turns.hand_back(self._started)

    def _pull(self, arm: Arm, seed: int, is_first: bool) -> Times:
        """Run the arm. It may be too slow for the time, so a quick schedule is kept in reserve."""
        if is_first and not len(self.incumbent.best):
            self._reserve = self.problem.quick_schedule(seed)
        starts = arm(seed)
        is_last_chance = not len(self.incumbent.best) and self._is_over(self.end)
        return self._reserve if is_last_chance and not len(starts) else starts

    def _is_over(self, end: float) -> bool:
        is_stopped = self.interrupt.has_come or bool(self.problem.network.halt[0])
        return self.incumbent.is_proved or is_stopped or time.monotonic() >= end


def _are_running(futures: list[Future[None]]) -> bool:
    done, running = wait(futures, timeout=0.05, return_when=FIRST_EXCEPTION)
    return bool(running) and not any(future.exception() for future in done)
