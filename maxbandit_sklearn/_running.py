"""One call of `fit`: its settings, and the parts that spend its budget."""

import math
from dataclasses import dataclass, field
from typing import Any

from tqdm.auto import tqdm

from maxbandit_sklearn._budget import Budget
from maxbandit_sklearn._callbacks import Stage
from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._contest import Contest
from maxbandit_sklearn._evaluation import Task
from maxbandit_sklearn._feeding import Feeder
from maxbandit_sklearn._ledger import Ledger
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._verbose import Log
from maxbandit_sklearn._workers import Backend, open_workers

# A wide window keeps workers busy behind a slow fit, and a narrow one lets the search learn.
_FITS_PER_WORKER = 12
_WIDEST_SHARE = 1 / 3  # Of `n_iter`.


@dataclass
class Run:
    ledger: Ledger
    task: Task
    backend: Backend
    budget: Budget
    limit: int | None  # Of candidates, those of earlier runs included.
    adapts: bool  # Whether results bear on which candidates come next.
    races: bool
    log: Log
    _stand_ins: list[Candidate] = field(default_factory=list)

    @property
    def candidates(self) -> list[Candidate]:
        return self.ledger.finished + self._stand_ins

    def spend(
        self, parent: Stage, fit_timeout: float | None, shows_bar: bool
    ) -> tuple[Candidate | None, Any]:
        """Return the best candidate of this run, and its model if that was fitted on all of X."""
        done, folds, is_timed = len(self.candidates), len(self.task.folds), self.budget.is_limited
        self.log.begin(done)
        fits = None if is_timed else self.limit and max(0, self.limit - done) * folds
        stage = parent.child("search", max_subtasks=fits, sequential_subtasks=False)
        bar = tqdm(total=self.limit, initial=done, disable=not shows_bar)

        def show(best: Candidate | None) -> None:
            if best and shows_bar:
                score = best.mean_score(self.ledger.metric)
                bar.set_postfix(best=score, arm=best.arm.name, refresh=False)
            bar.update()

        contest = Contest(
            self.ledger, self.budget, folds, self.limit, self._window(), self.races, show
        )
        try:
            workers = open_workers(self.backend, self.task, fit_timeout, is_timed)
            with stage.running(), bar, workers:
                Feeder(contest, workers, self.budget, self.log, stage).run()
        except BaseException:
            contest.end(is_interrupted=True)
            raise
        stand_in = contest.stand_in()
        contest.end(is_interrupted=False)
        if stand_in:
            self._let_stand_in(stand_in.candidate)
        return contest.best

    def _window(self) -> int | None:
        if self.budget.is_limited or not (self.adapts or self.races):
            return None
        if self.backend.count == 1:
            return 1
        busy = self.backend.count / len(self.task.folds)  # The candidates that occupy all workers.
        wide = min(_FITS_PER_WORKER * busy, _WIDEST_SHARE * (self.limit or math.inf))
        return math.ceil(max(wide, busy + 1))

    def _let_stand_in(self, candidate: Candidate) -> None:
        """It is not stored, so that a search with more time evaluates it in full."""
        done, folds = len(candidate.folds), len(self.task.folds)
        candidate.skipped, candidate.stands_in = folds - done, True
        self._stand_ins.append(candidate)
        warn(
            f"timeout={self.budget.timeout:g} left no time for all {folds} folds of any candidate. "
            f"The winner was scored on {done}. Give it more time, more workers or fewer folds."
        )
