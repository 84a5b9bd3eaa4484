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

from maxbandit_sklearn._callbacks import Stage
from maxbandit_sklearn._evaluation import Fit, Task, evaluate
from maxbandit_sklearn._ledger import Candidate, Ledger
from maxbandit_sklearn._verbose import Log

# Workers idle at the end of a batch, and the policy learns only between batches.
_FITS_PER_WORKER = 8
_MIN_BATCHES = 10


@dataclass(frozen=True)
class Run:
    ledger: Ledger
    task: Task
    limit: int | None  # Of candidates, those of earlier runs included.
    adapts: bool  # Whether results bear on which candidates come next.
    timeout: float | None
    metric: str | None
    n_jobs: int | None
    pre_dispatch: int | str
    log: Log
    show_progress_bar: bool

    def spend(self, parent: Stage) -> tuple[Candidate | None, Any]:
        """Return the best candidate of this run that was fitted on all of X, and its model."""
        best, best_model, best_rank = None, None, (-math.inf, -math.inf)
        done = len(self.ledger.finished)
        self.log.begin(done)
        fits = self.limit and max(0, self.limit - done) * len(self.task.folds)
        stage = parent.child("search", max_subtasks=fits, sequential_subtasks=False)
        bar = tqdm(total=self.limit, initial=done, disable=not self.show_progress_bar)
        with stage.running(), bar:
            for candidate, model in self._evaluated(stage, done):
                rank = candidate.mean_score(self.metric), -candidate.number
                if rank > best_rank:
                    best, best_model, best_rank = candidate, model, rank
                    bar.set_postfix(best=rank[0], arm=candidate.arm.name, refresh=False)
                bar.update()
        return best, best_model

    def _evaluated(self, stage: Stage, resumed: int) -> Iterator[tuple[Candidate, Any]]:
        ledger, limit = self.ledger, self.limit or math.inf
        deadline = time.monotonic() + (self.timeout or math.inf)
        batch_size = self._batch_size(len(self.task.folds))
        with self._parallel() as parallel:
            while (done := len(ledger.finished)) < limit:
                started = time.monotonic()
                if started >= deadline and done:
                    return
                asked = islice(iter(ledger.ask, None), int(min(batch_size, limit - done)))
                batch = dict(enumerate(asked, done))
                if not batch:
                    return
                asking = (time.monotonic() - started) / len(batch)
                results = parallel(self._calls(batch, self._stages(batch, stage, resumed)))
                for candidate, model in self._completed(batch, results):
                    spent = sum(fold["fit_time"] + fold["score_time"] for fold in candidate.folds)
                    candidate.seconds = asking + spent
                    ledger.tell(candidate, self.metric)
                    yield candidate, model

    def _stages(
        self, batch: dict[int, Candidate], parent: Stage, resumed: int
    ) -> dict[tuple[int, int], Stage]:
        """Made beforehand: their tree must not grow while joblib pickles it."""
        stages, folds = {}, len(self.task.folds)
        for ordinal, candidate in batch.items():
            watched = parent.if_watched([candidate.arm.estimator, *candidate.params.values()])
            for fold in range(folds):
                index = (ordinal - resumed) * folds + fold
                stages[ordinal, fold] = watched.child("candidate-split-evaluation", task_id=index)
        return stages

    def _calls(
        self, batch: dict[int, Candidate], stages: dict[tuple[int, int], Stage]
    ) -> Iterator[Any]:
        shipped = replace(self.task, folds=[])  # A worker needs only its own fold.
        for (ordinal, fold), stage in stages.items():
            candidate = batch[ordinal]
            train, test = self.task.folds[fold]
            fit = Fit(
                candidate.arm.build(candidate.params),
                candidate.arm.name,
                train,
                test,
                stage,
                self.log.announcement(candidate, ordinal, fold),
                records_output=candidate.has_seeds and fold == 0,
            )
            yield delayed(_evaluate_as)(ordinal, fold, fit, shipped)

    def _completed(
        self, batch: dict[int, Candidate], results: Any
    ) -> Iterator[tuple[Candidate, Any]]:
        records: dict[int, dict[int, Any]] = {ordinal: {} for ordinal in batch}
        for ordinal, fold, record, model in results:
            candidate = batch[ordinal]
            self.log.end(candidate, ordinal, fold, record)
            records[ordinal][fold] = record
            if len(records[ordinal]) == len(self.task.folds):
                candidate.folds = [record for _, record in sorted(records[ordinal].items())]
                yield candidate, model

    def _batch_size(self, folds: int) -> int:
        workers = effective_n_jobs(self.n_jobs)
        if workers == 1:
            return 1
        efficient = math.ceil(_FITS_PER_WORKER * workers / folds)
        adaptive = self.limit // _MIN_BATCHES if self.limit and self.adapts else efficient
        return max(math.ceil(workers / folds), min(efficient, adaptive))

    def _parallel(self) -> Any:
        options = {"n_jobs": self.n_jobs, "pre_dispatch": self.pre_dispatch}
        try:  # As a generator, each candidate is stored as soon as it is done.
            return Parallel(**options, return_as="generator_unordered")
        except ValueError:  # Not every backend offers one.
            return Parallel(**options)


def _evaluate_as(ordinal: int, fold: int, fit: Fit, task: Task) -> tuple[Any, ...]:
    """Results arrive in any order, so each says whose it is."""
    return ordinal, fold, *evaluate(fit, task)
