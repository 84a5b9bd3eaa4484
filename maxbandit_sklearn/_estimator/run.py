"""One call of `fit`: it puts the parts together, as the search's arguments say."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from maxbandit_sklearn._blending import ensemble
from maxbandit_sklearn._blending.pool import Pool
from maxbandit_sklearn._blending.weights import Weights
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._proposing.first_draw import first_draw
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._proposing.sampling import Sampling
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling import loop
from maxbandit_sklearn._scheduling.scheduler import Rules, Scheduler
from maxbandit_sklearn._scheduling.survey import Survey
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import MAX_SEED
from maxbandit_sklearn._spaces.grid import Grid
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._storage.ladder import StoredLadder
from maxbandit_sklearn._storage.replay import Replay
from maxbandit_sklearn._storage.study import StoredSearch
from maxbandit_sklearn._storage.trials import Trials
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._timing.openings import Openings
from maxbandit_sklearn._workers import Backend, Workers, open_workers

# A wide window keeps workers busy behind a slow fit, and a narrow one lets the search learn.
_FITS_PER_WORKER = 12
_WIDEST_SHARE = 1 / 3  # Of `n_iter`.
_LEAST_USED, _MOST_USED = 2 / 3, 1.1  # Of a timeout, beyond which the search says why.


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
        is_timed_race = search.racing and self._is_timed and setup.task.folds[0][0] is not None
        self.ladder = Ladder(setup.task, search.racing, is_timed_race)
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
            ladder, refits = self.ladder, bool(search.refit)
            deadline = self._deadline = Deadline(
                search.timeout, self._clock, ladder, refits, workers.count, workers.blocks
            )
            pool = self._pool = Pool(ladder, self.setup, deadline) if search.ensemble else None
            trials = self.stored.claim(
                self.setup, ladder, search.accept_changes, Replay(workers, deadline)
            )
            self._finished, self.dropped_seconds = trials.finished, trials.dropped_seconds
            rules, window = self._rules(workers, method), self._window(workers.count)
            stored_ladder = StoredLadder(trials.study, ladder, deadline.timeout)
            plan, benched = self._open(trials, stored_ladder, workers, rules, seed)
            if pool:
                pool.recall(trials.finished, workers)
            proposer = Proposer(
                trials, sampling, deadline, plan, benched, self._limit, window, seed
            )
            done = len(trials.finished)
            progress = Progress(task, search.verbose, search.error_score, self._limit, done)
            scheduler = Scheduler(
                ladder, proposer, deadline, rules, progress, pool, stored_ladder.store
            )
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

    def blend(self, winner: Candidate, model: Any) -> tuple[Any, Weights]:
        assert self._pool
        return ensemble.blend(winner, model, self._pool, self._deadline)

    def report_time(self, refit: float) -> None:
        timeout, used = self._search.timeout, self._clock()
        if self._is_timed and used > _MOST_USED * timeout and refit > timeout / 3:
            warn(
                f"timeout={timeout:g} was not kept: the search took {used:.3g} seconds, and the "
                f"refit {refit:.3g} of them. Give it {3 * refit:.3g} or more."
            )
        if self._is_timed and self._has_untried and used < _LEAST_USED * timeout:
            warn(
                f"The search ended after {used:.3g} of its {timeout:g} seconds, because no untried "
                "setting was expected to fit in the rest, beside the refit."
            )

    def _open(
        self, trials: Trials, stored: StoredLadder, workers: Workers, rules: Rules, seed: int
    ) -> tuple[Iterable[tuple[Arm, Draw]], dict[Arm, bool]]:
        """Settle the ladder. Return the first candidates, and the arms that sit out."""
        ladder, deadline = self.ladder, self._deadline
        done = len(trials.finished)
        is_kept = done > 0 and stored.restore(goes_on=done < self._limit)
        trials.rank_on_ladder(is_new=not is_kept)
        tried = {candidate.arm for candidate in trials.finished}
        # Stored candidates that have had every fold could not be compared on a sample.
        chooses = not is_kept and (not tried or trials.repeated is not None)
        rng, arms = np.random.default_rng(seed), self.setup.arms
        shuffled = [arms[index] for index in rng.permutation(len(arms))] if self._is_timed else []
        draws = {arm: first_draw(arm, rng) for arm in shuffled if chooses or arm not in tried}
        firsts = [
            Candidate(-1, arm, draw, arm.values(draw), ladder, metric=self.setup.metric)
            for arm, draw in draws.items()
        ]
        openings = Openings(firsts, ladder, deadline, workers.count)
        limit = rules.fit_timeout if workers.can_stop else None
        loop.run(Survey(ladder, openings, deadline, chooses, limit), workers)
        if not is_kept:
            stored.store()
        for candidate in firsts:
            trials.dropped_seconds[candidate.arm.name] += candidate.seconds
        openings.warn()
        benched = openings.benched()
        plan = [
            (one.arm, one.draw) for one in openings.ranked() if one.arm not in {*tried, *benched}
        ]
        return plan if self._adapts else self._grid, benched

    def _rules(self, workers: Workers, method: str) -> Rules:
        search = self._search
        return Rules(
            workers.count,
            workers.can_stop,
            fit_timeout=(workers.can_stop and search.candidate_timeout) or math.inf,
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
        candidate.stands_in = True
        self._stand_ins.append(candidate)
        warn(
            f"timeout={self._search.timeout:g} left no time for all {folds} folds of any "
            f"candidate. The winner was scored on {done}. "
            "Give it more time, more workers or fewer folds."
        )
