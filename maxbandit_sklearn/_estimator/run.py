"""One call of `fit`: it puts the parts together, as the search's arguments say."""

import math
import time
from collections.abc import Callable
from typing import Any

from sklearn.utils import check_random_state

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._proposing.sampling import Sampling
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling import loop
from maxbandit_sklearn._scheduling.scheduler import Rules, Scheduler
from maxbandit_sklearn._spaces.dimensions import MAX_SEED
from maxbandit_sklearn._spaces.grid import Grid
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._storage.replay import Replay
from maxbandit_sklearn._storage.study import StoredSearch
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._workers import Backend, Workers, open_workers

# A wide window keeps workers busy behind a slow fit, and a narrow one lets the search learn.
_FITS_PER_WORKER = 12
_WIDEST_SHARE = 1 / 3  # Of `n_iter`.
_LEAST_USED = 2 / 3  # Of a timeout, under which the search says why.


class Run:
    """`began` is when `fit` was called, by `time.monotonic`."""

    def __init__(
        self, search: Any, setup: Setup, stored: StoredSearch, grid: Grid, began: float
    ) -> None:
        self._search, self.setup, self.stored, self._grid = search, setup, stored, grid
        self._clock: Callable[[], float] = lambda: time.monotonic() - began
        self._is_timed = (search.timeout or math.inf) < math.inf
        self._adapts = bool(search.timeout) or search.n_iter < grid.size  # Or else all are tried.
        self._limit = min(search.n_iter or math.inf, grid.size)
        self._finished: list[Candidate] = []
        self._stand_ins: list[Candidate] = []
        self.dropped_seconds: dict[str, float] = {}
        self._has_untried = False

    @property
    def candidates(self) -> list[Candidate]:
        """In the grid's order, if they are all of it."""
        found = self._finished + self._stand_ins
        if not self._adapts or len(found) >= self._grid.size:
            found.sort(key=lambda one: self._grid.place(one.arm, one.draw))
        return found

    def search(self, parent: Stage, method: str) -> None:
        search, task, arms = self._search, self.setup.task, self.setup.arms
        seed = int(check_random_state(search.random_state).randint(MAX_SEED))
        sampling = Sampling(arms, search.policy, search.base_sampler, self._is_timed, seed)
        backend = Backend(search.n_jobs, search.pre_dispatch)
        with open_workers(backend, task, bool(search.candidate_timeout), self._is_timed) as workers:
            deadline = Deadline(
                search.timeout, self._clock, task, bool(search.refit), workers.count, workers.blocks
            )
            replay = Replay(task, workers, deadline)
            trials = self.stored.claim(self.setup, search.accept_changes, replay)
            self._finished, self.dropped_seconds = trials.finished, trials.dropped_seconds
            plan, window = () if self._adapts else self._grid, self._window(workers.count)
            proposer = Proposer(trials, sampling, deadline, plan, self._limit, window, seed)
            done = len(trials.finished)
            progress = Progress(task, search.verbose, search.error_score, self._limit, done)
            scheduler = Scheduler(task, proposer, deadline, self._rules(workers, method), progress)
            may_end_early = bool(search.timeout) or search.racing or arms[0].reseeds
            has_bar = search.show_progress_bar
            try:
                with progress.running(parent, has_bar, self._is_timed, may_end_early):
                    loop.run(scheduler, workers)
            except BaseException:
                scheduler.close(is_interrupted=True)
                raise
        if stand_in := scheduler.close(is_interrupted=False):
            self._let_stand_in(stand_in)
        self._has_untried = not (proposer.is_exhausted or scheduler.has_given_up)

    def report_unused_time(self) -> None:
        timeout, used = self._search.timeout, self._clock()
        if self._is_timed and self._has_untried and used < _LEAST_USED * timeout:
            warn(
                f"The search ended after {used:.3g} of its {timeout:g} seconds, because no untried "
                "setting was expected to fit in the rest, beside the refit."
            )

    def _rules(self, workers: Workers, method: str) -> Rules:
        search = self._search
        return Rules(
            workers.count,
            workers.can_stop,
            fit_timeout=(workers.can_stop and search.candidate_timeout) or math.inf,
            races=search.racing,
            any_may_win=callable(search.refit),
            keeps_refit=method == "fit" and not callable(search.refit),
        )

    def _window(self, workers: int) -> int | None:
        if self._is_timed or not (self._adapts or self._search.racing):
            return None
        if workers == 1:
            return 1
        busy = workers / len(self.setup.task.folds)  # The candidates that occupy all workers.
        wide = min(_FITS_PER_WORKER * busy, _WIDEST_SHARE * self._limit)
        return math.ceil(max(wide, busy + 1))

    def _let_stand_in(self, candidate: Candidate) -> None:
        """It is not stored, so that a search with more time evaluates it in full."""
        done, folds = len(candidate.folds), len(self.setup.task.folds)
        candidate.skipped, candidate.stands_in = folds - done, True
        self._stand_ins.append(candidate)
        warn(
            f"timeout={self._search.timeout:g} left no time for all {folds} folds of any "
            f"candidate. The winner was scored on {done}. "
            "Give it more time, more workers or fewer folds."
        )
