"""Spends the budget: asks for candidates, has joblib evaluate them, and records the results."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from maxbandit_sklearn._evaluation import Task, evaluate
from maxbandit_sklearn._ledger import Candidate, Ledger

# Workers idle at the end of a batch, and the policy learns only between batches.
_FITS_PER_WORKER = 8
_MIN_BATCHES = 10


@dataclass(frozen=True)
class Run:
    n_iter: int | None
    timeout: float | None
    metric: str | None
    n_jobs: int | None
    pre_dispatch: int | str
    verbose: int
    show_progress_bar: bool

    def spend(self, ledger: Ledger, task: Task) -> tuple[Candidate | None, Any]:
        """Return the best candidate of this run that was fitted on all of X, and its model."""
        best, best_model, best_score = None, None, -math.inf
        if self.verbose:
            budget = f"up to {self.n_iter} candidates" if self.n_iter else f"{self.timeout} seconds"
            print(f"Fitting {len(task.folds)} folds for each candidate, for {budget}")
        disable = not self.show_progress_bar
        with tqdm(total=self.n_iter, initial=len(ledger.finished), disable=disable) as bar:
            for candidate, model in self._evaluated(ledger, task):
                score = candidate.mean_score(self.metric)
                if score > best_score:
                    best, best_model, best_score = candidate, model, score
                    bar.set_postfix(best=score, arm=candidate.arm.name, refresh=False)
                bar.update()
                if self.verbose > 1:
                    print(f"[{candidate.arm.name}] {candidate.params}; score={score:.4g}")
        return best, best_model

    def _evaluated(self, ledger: Ledger, task: Task) -> Iterator[tuple[Candidate, Any]]:
        limit = self.n_iter or math.inf
        deadline = time.monotonic() + (self.timeout or math.inf)
        batch_size = self._batch_size(len(task.folds))
        shipped = replace(task, folds=[])  # A worker needs only its own fold.
        with self._parallel() as parallel:
            while len(ledger.finished) < limit:
                started = time.monotonic()
                if started >= deadline and ledger.finished:
                    return
                size = int(min(batch_size, limit - len(ledger.finished)))
                batch = list(islice(iter(ledger.ask, None), size))
                if not batch:
                    return
                asking = (time.monotonic() - started) / len(batch)
                results = iter(
                    parallel(
                        delayed(evaluate)(c.arm.build(c.params), c.arm.name, shipped, *fold)
                        for _, c in batch
                        for fold in task.folds
                    )
                )
                for trial, candidate in batch:
                    folds, models = zip(*islice(results, len(task.folds)), strict=True)
                    candidate.folds = list(folds)
                    candidate.seconds = asking + sum(f["fit_time"] + f["score_time"] for f in folds)
                    ledger.tell(trial, candidate, self.metric)
                    yield candidate, models[0]
                next(results, None)  # joblib takes no new call until the last has ended.

    def _batch_size(self, folds: int) -> int:
        workers = effective_n_jobs(self.n_jobs)
        if workers == 1:
            return 1
        efficient = math.ceil(_FITS_PER_WORKER * workers / folds)
        adaptive = self.n_iter // _MIN_BATCHES if self.n_iter else efficient
        return max(math.ceil(workers / folds), min(efficient, adaptive))

    def _parallel(self) -> Any:
        options = {"n_jobs": self.n_jobs, "pre_dispatch": self.pre_dispatch}
        try:  # As a generator, each candidate is stored as soon as it is done.
            return Parallel(**options, return_as="generator")
        except ValueError:  # Not every backend offers one.
            return Parallel(**options)
