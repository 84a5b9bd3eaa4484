"""The core that both meta-estimators share."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

from sklearn.utils import check_random_state, indexable

from maxbandit_sklearn._arguments import check_arguments, check_refit
from maxbandit_sklearn._arm import Arm
from maxbandit_sklearn._budget import Budget
from maxbandit_sklearn._callbacks import Stage
from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._changes import Setup, objects_in
from maxbandit_sklearn._dimensions import MAX_SEED
from maxbandit_sklearn._evaluation import SINGLE_METRIC, Task
from maxbandit_sklearn._format_1 import former_arms
from maxbandit_sklearn._grid import Grid
from maxbandit_sklearn._ledger import Ledger, make_sampler
from maxbandit_sklearn._refit import answer, can_answer, index_chosen_by
from maxbandit_sklearn._repeats import Repeats
from maxbandit_sklearn._results import (
    build_results,
    metric_names,
    report_failures,
    report_non_finite,
)
from maxbandit_sklearn._routing import RoutesArguments
from maxbandit_sklearn._running import Run
from maxbandit_sklearn._sklearn_private import CallbackSupportMixin, with_callbacks
from maxbandit_sklearn._stored import StoredSearch
from maxbandit_sklearn._summary import summarize_arms
from maxbandit_sklearn._verbose import Log
from maxbandit_sklearn._workers import Backend


class BanditSearch(CallbackSupportMixin, RoutesArguments):  # type: ignore[misc]
    """A subclass stores the arguments, and says what the arms are."""

    # For a search that was pickled before it had these arguments.
    accept_changes: Any = False
    candidate_timeout: float | None = None
    racing: bool = False

    def _arms(self) -> list[Arm]:
        raise NotImplementedError

    def _arm_parameter(self) -> str | None:
        """The parameter whose values are the arms."""
        return None

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search.

        Without metadata routing, `groups` goes to the splitter and the rest of `params` to each
        candidate's `fit`, `sample_weight` to the scorer too. With it, each goes where it is
        requested. After a KeyboardInterrupt, `cv_results_` has the candidates that had finished.
        """
        self._search(X, y, params, "fit")
        return self

    @with_callbacks  # type: ignore[untyped-decorator]
    def _search(self, X: Any, y: Any, params: dict[str, Any], method: str) -> Any:
        began = time.monotonic()
        check_arguments(self)
        arms = self._arms()
        self._scoring().scorer()  # Refuses a bad one before anything is stored.
        if names := self._scoring().names:
            check_refit(self.refit, names)
        X, y = indexable(X, y)
        stored = StoredSearch(self.storage, self.study_name)
        if stored.first_format == 1:
            arms = former_arms(arms, self._arm_parameter())
        grid = Grid(arms, self._arm_parameter())
        run = self._run(stored, arms, grid, self._task(arms, X, y, params), began)
        stage = Stage.of_fit(self, subtasks=1 + bool(self.refit))
        with stage.running((X, y), params):
            try:
                kept, model = run.spend(stage, self.candidate_timeout, self.show_progress_bar)
            except KeyboardInterrupt as interrupt:
                self._keep_finished(stored, grid, run, interrupt)
                raise
            report_failures(run.candidates, self._failed_score())
            candidates, metrics = self._record(stored, grid, run)
            report_non_finite(self.cv_results_, metrics, _contenders(candidates))
            if self.multimetric_:
                check_refit(self.refit, metrics)
            if self.refit or not self.multimetric_:
                best = self._choose_best(candidates)
            if self.refit:
                return self._refit(best, model if kept is best else None, run.task, method, stage)
        return None

    def _failed_score(self) -> float:
        """Even under "raise", a stored study may hold failures from an earlier run."""
        return math.nan if self.error_score == "raise" else self.error_score

    def _variants(self) -> Iterator[Any]:
        with suppress(TypeError, ValueError):  # Only `fit` may complain of bad arguments.
            for arm in self._arms():
                for key, _, value in objects_in(arm):
                    if hasattr(value, "fit"):
                        yield arm.build({key: value})

    def _run(
        self, stored: StoredSearch, arms: list[Arm], grid: Grid, task: Task, began: float
    ) -> Run:
        names = self._scoring().names
        has_metrics = names or callable(self.scoring)
        metric = self.refit if isinstance(self.refit, str) and has_metrics else None
        seed = int(check_random_state(self.random_state).randint(MAX_SEED))
        repeats = {arm.name: Repeats(arm) for arm in arms}
        has_timeout = bool(self.timeout)
        backend = Backend(self.n_jobs, self.pre_dispatch)
        budget = Budget(self.timeout, began, task, backend.count, self.refit)
        sampler = make_sampler(repeats, self.policy, self.base_sampler, budget, seed)
        stored.claim(Setup(arms, task, self.scoring, names, metric), self.accept_changes)
        stored.study.sampler = sampler
        adapts = has_timeout or self.n_iter < grid.size
        ledger = Ledger(stored.study, repeats, seed, () if adapts else grid, metric)
        most = min(self.n_iter or math.inf, grid.size)
        limit = None if math.isinf(most) else int(most)
        may_end_early = has_timeout or self.racing or any(arm.reseeds for arm in arms)
        folds, trains = len(task.folds), task.scores_training
        log = Log(self.verbose, folds, limit, may_end_early, self.error_score, trains)
        return Run(ledger, task, backend, budget, limit, adapts, self.racing, log)

    def _record(
        self, stored: StoredSearch, grid: Grid, run: Run
    ) -> tuple[list[Candidate], list[str]]:
        """Set the results, and return their candidates and metrics."""
        candidates, task = run.candidates, run.task
        if not run.adapts or len(candidates) >= grid.size:
            candidates = sorted(candidates, key=lambda one: grid.place(one.arm, one.draw))
        for name in [name for name in vars(self) if name.startswith(("best_", "refit_time_"))]:
            delattr(self, name)  # From an earlier fit, perhaps with another `refit`.
        listed = self._scoring().names
        metrics = listed or metric_names(candidates)
        self.cv_results_ = build_results(
            candidates, metrics, self._failed_score(), task, self.racing
        )
        ledger = run.ledger
        self.arm_results_ = summarize_arms(candidates, ledger.dropped_seconds, ledger.metric)
        self.multimetric_ = bool(listed) or metrics != [SINGLE_METRIC]
        self.n_splits_, self.scorer_ = len(task.folds), self._scoring().scorers()
        self.study_ = stored.in_memory_copy()
        return candidates, metrics

    def _keep_finished(
        self, stored: StoredSearch, grid: Grid, run: Run, interrupt: KeyboardInterrupt
    ) -> None:
        if not run.candidates:
            return
        candidates, metrics = self._record(stored, grid, run)
        if not callable(self.refit) and (self.refit in metrics or not self.multimetric_):
            self._choose_best(candidates)
        interrupt.add_note(
            f"The search's cv_results_ and study_ hold the {len(candidates)} finished candidates."
        )

    def _choose_best(self, candidates: list[Candidate]) -> Candidate:
        if callable(self.refit):
            self.best_index_ = index_chosen_by(
                self.refit, self.cv_results_, _contenders(candidates)
            )
        else:
            metric = self.refit if self.multimetric_ else SINGLE_METRIC
            self.best_index_ = int(self.cv_results_[f"rank_test_{metric}"].argmin())
            self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]
        best = candidates[self.best_index_]
        self.best_params_, self.best_arm_ = best.params, best.arm.name
        return best

    def _refit(self, best: Candidate, kept: Any, task: Task, method: str, parent: Stage) -> Any:
        """`kept` is the best candidate's model, if it was fitted on all of X already."""
        start = time.perf_counter()
        is_fitted = kept is not None and (can_answer(kept, method) or not hasattr(kept, method))
        model = kept if is_fitted else best.arm.build(best.params)
        called = method if hasattr(model, method) else "fit"
        data = (task.X,) if task.y is None else (task.X, task.y)
        params = task.fit_params[best.arm.name]
        stage = parent.if_watched([model]).child("refit-with-best-params")
        with stage.running(data, params, model):
            result = None if is_fitted else getattr(model, called)(*data, **params)
        self.best_estimator_, self.refit_time_ = model, time.perf_counter() - start
        return answer(model, method, task.X) if is_fitted or called != method else result


def _contenders(candidates: list[Candidate]) -> list[int]:
    return [row for row, candidate in enumerate(candidates) if not candidate.has_lost]
