"""The core that both meta-estimators share."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from optuna.samplers import BaseSampler
from scipy.sparse import issparse
from sklearn.exceptions import FitFailedWarning
from sklearn.utils import indexable

from maxbandit_optuna._messages import warn
from maxbandit_optuna.policies import Policy
from maxbandit_sklearn._blending.blendable import check_blendable
from maxbandit_sklearn._blending.ensemble import Blend
from maxbandit_sklearn._blending.final_model import Refit, answer
from maxbandit_sklearn._estimator.arguments import check_arguments, check_refit
from maxbandit_sklearn._estimator.auto import with_early_stopping
from maxbandit_sklearn._estimator.choice import index_chosen_by
from maxbandit_sklearn._estimator.routing import RoutesArguments
from maxbandit_sklearn._estimator.run import Run
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC
from maxbandit_sklearn._fitting.repeated_warnings import shown_once
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._results.arm_results import summarize_arms
from maxbandit_sklearn._results.cv_results import (
    build_results,
    metric_names,
    report_failures,
    report_non_finite,
)
from maxbandit_sklearn._results.leaderboard import build_leaderboard
from maxbandit_sklearn._sklearn_private import CallbackSupportMixin, with_callbacks
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._spaces.grid import Grid
from maxbandit_sklearn._storage.facts import Setup, objects_in
from maxbandit_sklearn._storage.format_1 import former_arms
from maxbandit_sklearn._storage.study import StoredSearch


@dataclass(kw_only=True, repr=False, eq=False)
class BanditSearch(CallbackSupportMixin, RoutesArguments):  # type: ignore[misc]
    """The base class of both searches. A subclass says what the arms are.

    The defaults also serve searches that were pickled.
    """

    n_iter: int | None = 10
    scoring: Any = None
    n_jobs: int | None = None
    refit: bool | str | Callable[[dict[str, Any]], int] = True
    cv: Any = None
    verbose: int = 0
    pre_dispatch: int | str = "2*n_jobs"
    random_state: Any = None
    error_score: float | str = math.nan
    return_train_score: bool = False
    timeout: float | None = None
    candidate_timeout: float | None = None
    racing: bool = False
    ensemble: bool = False
    early_stopping: bool | str = "auto"
    policy: Callable[..., Policy] | None = None
    base_sampler: BaseSampler | None = None
    storage: Any = None
    study_name: str | None = None
    accept_changes: bool | Sequence[str] = False
    show_progress_bar: bool = False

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

    # From scikit-learn 1.10 on, the mixin has a routing of its own, which would hide ours.
    get_metadata_routing = RoutesArguments.get_metadata_routing

    @with_callbacks  # type: ignore[untyped-decorator]
    def _search(self, X: Any, y: Any, params: dict[str, Any], method: str) -> Any:
        began = time.monotonic()
        check_arguments(self)
        arms = self._arms()
        self._scoring().scorer()  # Refuses a bad scoring before anything is stored.
        if names := self._scoring().names:
            check_refit(self.refit, names)
        X, y = indexable(X, y)
        forms_of_y = (
            [y, np.ravel(y)] if getattr(y, "shape", ())[1:] == (1,) and not issparse(y) else []
        )
        if self.ensemble:
            check_blendable(arms, self._variants(), y, self.refit)
            # Given a column, some members would predict one and others would not.
            y = np.ravel(y) if np.ndim(y) > 1 else y
        stored = StoredSearch(self.storage, self.study_name)
        if stored.first_format == 1:
            arms = former_arms(arms, self._arm_parameter())
        task = self._task(arms, X, y, params)
        arms = with_early_stopping(arms, self.early_stopping, task)
        arms = stored.as_begun(arms, self.early_stopping)
        has_metrics = names or callable(self.scoring)
        metric = self.refit if isinstance(self.refit, str) and has_metrics else None
        setup = Setup(arms, task, self.scoring, names, metric, forms_of_y)
        run = Run(self, setup, stored, Grid(arms, self._arm_parameter()), began)
        stage = Stage.of_fit(self, subtasks=2 if self.refit else 1)
        with stage.running((X, y), params), shown_once():
            try:
                run.search(stage)
                refit = self._conclude(run, method, stage)
            except KeyboardInterrupt as interrupt:
                self._keep_finished(run, interrupt)
                raise
        run.warn_of_time_used(refit.seconds if refit else 0.0)
        return refit and answer(refit, method, setup.task)

    def _conclude(self, run: Run, method: str, stage: Stage) -> Refit | None:
        """Set the results, choose the winner and build the final model."""
        report_failures(run.candidates, self._failed_score())
        run.let_one_stand_in()
        metrics = self._record(run)
        report_non_finite(self.cv_results_, metrics, _contenders(run.candidates))
        if self.multimetric_:
            check_refit(self.refit, metrics)
        if not self.refit:
            if not self.multimetric_:
                run.warn_of_winner(self._choose_best(run.candidates))
            return None
        best, refit = self._refit_best(run, method, stage)
        run.warn_of_winner(best)
        if isinstance(run.final, Blend):
            self.ensemble_, weights, self.ensemble_score_ = run.final.build(best, refit.model)
            self.leaderboard_ = build_leaderboard(run.candidates, best, weights)
            shares = [weights.get(candidate, 0.0) for candidate in run.candidates]
            self.cv_results_["ensemble_weight"] = np.array(shares)
        self.best_estimator_, self.refit_time_ = refit.model, refit.seconds
        return refit

    def _refit_best(self, run: Run, method: str, stage: Stage) -> tuple[Candidate, Refit]:
        """Refit the best candidate and return both. If its refit raises, the next best wins."""
        errors: list[Exception] = []
        while _contenders(run.candidates):
            best = self._choose_best(run.candidates)
            run.warn_before_refit(best)
            try:
                refit = run.final.refit(best, method, stage if not errors else Stage())
            except Exception as error:
                if self.error_score == "raise":
                    raise
                errors.append(error)
                run.give_way(best)
                self._tabulate(run)
                continue
            if errors:
                warn(
                    f"The refit failed for the best {len(errors)} of the candidates, so the next "
                    f"best wins. It was scored on {len(best.folds)} folds. "
                    f"The first raised {type(errors[0]).__name__}: {errors[0]}",
                    FitFailedWarning,
                )
            return best, refit
        raise errors[0]

    def _failed_score(self) -> Any:
        """The score of a failed fit. Even under "raise", a stored study may hold failures."""
        return math.nan if self.error_score == "raise" else self.error_score

    def _variants(self) -> Iterator[Any]:
        with suppress(TypeError, ValueError):  # Only `fit` may complain of bad arguments.
            for arm in self._arms():
                for key, _, value in objects_in(arm):
                    if hasattr(value, "fit"):
                        yield arm.build({key: value})

    def _record(self, run: Run) -> list[str]:
        """Set the results, and return the names of their metrics."""
        earlier = ("best_", "refit_time_", "ensemble_")  # From a fit with another `refit`, perhaps.
        for name in [name for name in vars(self) if name.startswith(earlier)]:
            delattr(self, name)
        metrics = self._tabulate(run)
        self.multimetric_ = bool(self._scoring().names) or metrics != [SINGLE_METRIC]
        self.n_splits_, self.scorer_ = len(run.setup.task.folds), self._scoring().scorers()
        self.study_ = run.stored.in_memory_copy()
        return metrics

    def _tabulate(self, run: Run) -> list[str]:
        candidates = run.candidates
        metrics = self._scoring().names or metric_names(candidates)
        self.cv_results_ = build_results(candidates, metrics, self._failed_score(), run.ladder)
        self.arm_results_ = summarize_arms(candidates, run.dropped_seconds)
        self.leaderboard_ = build_leaderboard(candidates, None, {})
        return metrics

    def _keep_finished(self, run: Run, interrupt: KeyboardInterrupt) -> None:
        if not (candidates := run.candidates):
            return
        run.let_one_stand_in()
        metrics = self._record(run)
        has_metric = self.refit in metrics or not self.multimetric_
        if has_metric and _contenders(candidates) and not callable(self.refit):
            self._choose_best(candidates)
        interrupt.add_note(
            f"The search's cv_results_ and study_ hold the {len(candidates)} finished candidates."
        )

    def _choose_best(self, candidates: list[Candidate]) -> Candidate:
        rows = _contenders(candidates)
        if callable(self.refit):
            self.best_index_ = index_chosen_by(self.refit, self.cv_results_, rows)
        else:
            metric = self.refit if self.multimetric_ else SINGLE_METRIC
            self.best_index_ = min(rows, key=self.cv_results_[f"rank_test_{metric}"].__getitem__)
            self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]
            if all(map(math.isnan, candidates[self.best_index_].scores.values())):
                self.best_score_ = np.float64(math.nan)  # Its mean is only the error_score.
        best = candidates[self.best_index_]
        self.best_params_, self.best_arm_ = best.params, best.arm.name
        self.leaderboard_ = build_leaderboard(candidates, best, {best: 1.0})
        return best


def _contenders(candidates: list[Candidate]) -> list[int]:
    return [row for row, candidate in enumerate(candidates) if candidate.is_contender]
