"""One call of `fit`: it puts the parts together, as the search's arguments say."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers import Backend, Workers, open_workers
from maxbandit_sklearn._blending.ensemble import Blend
from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.job import FitJob
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._proposing.first_settings import Setting, first_settings
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._proposing.sampling import Sampling
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling import loop
from maxbandit_sklearn._scheduling.fidelity import advice, fix_fidelity, in_turn
from maxbandit_sklearn._scheduling.probe import Probe
from maxbandit_sklearn._scheduling.scheduler import Rules, Scheduler
from maxbandit_sklearn._scheduling.standings import stand_in
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import MAX_SEED
from maxbandit_sklearn._spaces.grid import Grid
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._storage.ladder import StoredLadder
from maxbandit_sklearn._storage.replay import Replay
from maxbandit_sklearn._storage.study import StoredSearch
from maxbandit_sklearn._storage.trials import Trials
from maxbandit_sklearn._timing.budget import Budget
from maxbandit_sklearn._timing.planner import Planner

# A wide window keeps workers busy behind a slow fit, and a narrow one lets the search learn.
_FITS_PER_WORKER = 12
_WIDEST_SHARE = 1 / 3  # The window holds at most this share of `n_iter`.
_LEAST_USED = 0.5  # A search that uses less of its timeout says why.


class Run:
    """The search that one call of `fit` runs. `began` is its start, by `time.monotonic`.

    Attributes:
        final: Builds the model that the search ends with, once `search` has run.
    """

    def __init__(
        self, search: Any, setup: Setup, stored: StoredSearch, grid: Grid, began: float
    ) -> None:
        self._search, self.setup, self.stored, self._grid = search, setup, stored, grid
        self._budget = Budget(search.timeout, lambda: time.monotonic() - began)
        self._adapts = bool(search.timeout) or search.n_iter < grid.size  # Or else all are tried.
        self._limit = min(search.n_iter or math.inf, grid.size)
        has_folds = setup.task.folds[0][0] is not None
        is_timed_race = search.racing and self._budget.is_limited and has_folds
        stops = any(arm.stops for arm in setup.arms)
        self.ladder = Ladder(setup.task, search.racing, is_timed_race, learns_rounds=stops)
        self._finished: list[Candidate] = []
        self.dropped_seconds: dict[str, float] = {}
        self._has_untried, self._left_out = False, set[Arm]()

    @property
    def candidates(self) -> list[Candidate]:
        """The finished candidates, in the grid's order if they are all of it."""
        found = list(self._finished)
        if not self._adapts or len(found) >= self._grid.size:
            found.sort(key=lambda one: self._grid.place(one.arm, one.draw))
        return found

    def search(self, parent: Stage) -> None:
        search, setup, ladder, budget = self._search, self.setup, self.ladder, self._budget
        seed = int(check_random_state(search.random_state).randint(MAX_SEED))
        sampling = Sampling(setup.arms, search.policy, search.base_sampler, budget.is_limited, seed)
        backend, has_to_stop = Backend(search.n_jobs, search.pre_dispatch), search.candidate_timeout
        limit = "candidate_timeout" if has_to_stop else None
        with open_workers(backend, FitJob(setup.task), limit, budget.is_limited) as workers:
            planner = self._planner = Planner(ladder, budget, workers.count, bool(search.refit))
            parts = planner, callable(search.refit)
            self.final = Blend(*parts, setup) if search.ensemble else FinalModel(*parts)
            trials = self.stored.claim(
                setup, ladder, search.accept_changes, Replay(workers, budget)
            )
            self._finished, self.dropped_seconds = trials.finished, trials.dropped_seconds
            (plan, first), window = self._plan(trials, seed), self._window(workers.count)
            proposer = Proposer(trials, sampling, plan, first, self._limit, window, seed)
            done = len(trials.finished)
            progress = Progress(setup.task, search.verbose, search.error_score, self._limit, done)
            rules = Rules(workers.can_stop, (workers.can_stop and has_to_stop) or math.inf)
            may_end_early = bool(search.timeout) or search.racing or setup.arms[0].reseeds
            has_bar = search.show_progress_bar
            try:
                opened = self._fix_ladder(trials, proposer, workers, rules)
                scheduler = Scheduler(proposer, planner, self.final, rules, progress, opened)
                with progress.running(parent, has_bar, budget.is_limited, may_end_early):
                    loop.run(scheduler, workers)
                    scheduler.close()
            finally:
                proposer.close()
        self._has_untried = not proposer.is_exhausted

    def let_one_stand_in(self) -> None:
        """If no candidate is complete, let the best of the stopped ones be ranked."""
        is_ranked = (each.is_contender and not each.has_failed for each in self._finished)
        stopped = [each for each in self._finished if each.is_stopped]
        if not any(is_ranked) and (chosen := stand_in(stopped, self._planner)):
            chosen.status = Status.STANDS_IN

    def give_way(self, winner: Candidate) -> None:
        """Rule out a winner whose refit raised.

        Under a timeout, an arm's second such failure rules out the arm.
        """
        winner.status = Status.NOT_REFITTED
        own = [each for each in self._finished if each.arm is winner.arm and not each.has_failed]
        is_repeated = sum(each.status is Status.NOT_REFITTED for each in own) > 1
        others = (one for one in self._finished if one not in own and not one.has_failed)
        has_rival = any(each.status is not Status.NOT_REFITTED for each in others)
        if self._budget.is_limited and is_repeated and has_rival:
            for each in own:
                each.status = Status.NOT_REFITTED
        self.let_one_stand_in()

    def warn_before_refit(self, winner: Candidate) -> None:
        self._budget.warn_if_late(self._planner.refit(winner), is_done=False)

    def warn_of_winner(self, winner: Candidate) -> None:
        """Warn of what the timeout has cost the winner."""
        budget, folds = self._budget, len(self.ladder.order)
        if not budget.is_limited:
            return
        done = sum(rung >= 0 for rung in winner.counted)
        is_fallback = any(each.status is Status.NOT_REFITTED for each in self._finished)
        if done < folds and not (winner.has_failed or is_fallback):
            basis = done or f"a sample of {self.ladder.size(winner.counted[0])[0]} rows"
            warn(
                f"timeout={budget.timeout:g} left no time for all {folds} folds. The winner was "
                f"scored on {basis}, which is less sure. {advice(self.ladder)}"
            )
        if winner.was_cut_short:
            warn(
                f"timeout={budget.timeout:g} stopped the winner's boosting while its loss was "
                f"still falling steeply. {advice(self.ladder)}"
            )
        if better := next((one for one in self._finished if _outscored(one, winner)), None):
            warn(
                f"Trial {better.number} of arm {better.arm.name!r} scored better than the winner, "
                f"but timeout={budget.timeout:g} left no time for its other folds and a refit "
                f"that might take {self._planner.refit(better):.2g} seconds."
            )

    def warn_of_time_used(self, refit: float) -> None:
        budget = self._budget
        budget.warn_if_late(refit, is_done=True)
        scored = {candidate.arm for candidate in self._finished}
        left = [arm.name for arm in self.setup.arms if arm not in scored | self._left_out]
        if left and (self._has_untried or len(self._finished) < self._limit):
            warn(
                f"timeout={budget.timeout:g} left no time to score {len(left)} of the arms, "
                f"such as {left[0]!r}. {advice(self.ladder)}"
            )
        is_early = budget.is_limited and budget.clock() < _LEAST_USED * budget.timeout
        if is_early and self._has_untried:
            warn(
                f"The search ended after {budget.clock():.3g} of its {budget.timeout:g} seconds, "
                "because no untried setting was expected to fit in the rest, beside the refit."
            )

    def _plan(
        self, trials: Trials, seed: int
    ) -> tuple[Iterable[tuple[Arm, Draw]], dict[Arm, list[Setting]]]:
        """The draws that come before the sampler's, and each arm's first settings."""
        if not self._adapts:
            return self._grid, {}
        rng, arms, is_timed = np.random.default_rng(seed), self.setup.arms, self._budget.is_limited
        shuffled = [arms[index] for index in rng.permutation(len(arms))]
        rows = self.setup.task.count()
        first = {arm: first_settings(arm, rows, is_timed, rng) for arm in shuffled}
        tried = {candidate.arm for candidate in trials.finished}
        return [(a, first[a][0].draw) for a in shuffled if is_timed and a not in tried], first

    def _fix_ladder(
        self, trials: Trials, proposer: Proposer, workers: Workers, rules: Rules
    ) -> list[Candidate]:
        """Restore the rungs or probe for them. Return the candidates that the probe has begun."""
        ladder, planner, earlier = self.ladder, self._planner, list(trials.finished)
        stored = StoredLadder(trials.study, ladder, self._budget.timeout)
        is_restored = bool(earlier) and stored.restore(
            goes_on=len(earlier) < (self._search.n_iter or math.inf)
        )
        for candidate in earlier:
            planner.learn(candidate)
        probed = Probe(planner, workers, rules.fit_timeout).run(proposer)
        if not is_restored:
            fix_fidelity(planner, stored.depth if earlier else 1)
            stored.store()
        trials.place_on_ladder()
        opened = in_turn(probed, planner)
        for candidate in probed:
            if candidate not in opened:
                proposer.leave_out(candidate)
                self._left_out.add(candidate.arm)
        return opened

    def _window(self, workers: int) -> int | None:
        if self._budget.is_limited or not (self._adapts or self._search.racing):
            return None
        if workers == 1:
            return 1
        busy = workers / len(self.setup.task.folds)  # The candidates that occupy all workers.
        wide = min(_FITS_PER_WORKER * busy, _WIDEST_SHARE * self._limit)
        return math.ceil(max(wide, busy + 1))


def _outscored(rival: Candidate, winner: Candidate) -> bool:
    """Whether the rival led when its time was up. In the winner's arm, it needs all folds."""
    if rival.status is not Status.OUT_OF_TIME or (rival.arm is winner.arm and rival.missing):
        return False
    return bool(rival.mean_score > np.mean([winner.scores.get(r, math.nan) for r in rival.done]))
