"""The core that both meta-estimators share."""

import time
import warnings
from numbers import Integral, Real
from typing import Any, Self

from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from maxbandit_sklearn._arm import Arm
from maxbandit_sklearn._dimensions import MAX_SEED
from maxbandit_sklearn._evaluation import SINGLE_METRIC, Task
from maxbandit_sklearn._identity import digest
from maxbandit_sklearn._ledger import Candidate, Ledger, in_memory_copy, make_sampler, open_study
from maxbandit_sklearn._results import build_results, metric_names, report_failures
from maxbandit_sklearn._running import Run
from maxbandit_sklearn._winner import ActsAsWinner


class BanditSearch(ActsAsWinner):
    """A subclass stores the arguments, and says what the arms are."""

    def _arms(self) -> list[Arm]:
        raise NotImplementedError

    def _routes(self) -> dict[str, Any]:
        """The estimators by their name in metadata routing: an arm's name, or "estimator"."""
        raise NotImplementedError

    def _cross_validates(self, y: Any) -> bool:
        return True

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search.

        Without metadata routing, `groups` goes to the splitter and the rest of `params` to each
        candidate's `fit`. With it, each goes where it is requested.
        """
        self._check_arguments()
        arms = self._arms()
        X, y = indexable(X, y)
        task = self._task(arms, X, y, params)
        metric = self.refit if isinstance(self.refit, str) else None
        if not (self._has_several_scorers() or callable(self.scoring)):
            metric = None
        seed = int(check_random_state(self.random_state).randint(MAX_SEED))
        sampler = make_sampler(arms, self.policy, self.base_sampler, bool(self.timeout), seed)
        identity = {} if self.storage is None else self._identity(arms, task, metric)
        study = open_study(sampler, self.storage, self.study_name, identity)
        ledger = Ledger(study, arms, seed)
        kept = Run(
            self.n_iter,
            self.timeout,
            metric,
            self.n_jobs,
            self.pre_dispatch,
            self.verbose,
            self.show_progress_bar,
        ).spend(ledger, task)

        report_failures(ledger.finished, self.error_score)
        for name in [name for name in vars(self) if name.startswith(("best_", "refit_time_"))]:
            delattr(self, name)  # From an earlier fit, perhaps with another `refit`.
        self.study_ = in_memory_copy(study)
        self.n_splits_ = len(task.folds)
        metrics = (
            list(self.scoring) if self._has_several_scorers() else metric_names(ledger.finished)
        )
        self.cv_results_ = build_results(
            ledger.finished, metrics, self.error_score, task.scores_training
        )
        self.multimetric_ = self._has_several_scorers() or metrics != [SINGLE_METRIC]
        self.scorer_ = self._scorers()
        if self.multimetric_:
            self._check_refit(metrics)
        if self.refit or not self.multimetric_:
            best = self._choose_best(ledger.finished, metric if self.multimetric_ else None)
            if self.refit:
                self._refit(best, task, kept[1] if kept[0] is best else None)
        return self

    def score(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Score the best estimator as the candidates were scored."""
        self._require_refit("score")
        check_is_fitted(self)
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "score", **params).scorer.score
        elif params:
            raise ValueError(f"score takes {sorted(params)} only with metadata routing enabled.")
        result = self._scorer(raises=True)(self.best_estimator_, X, y, **params)
        return result[self.refit] if self.multimetric_ and isinstance(self.refit, str) else result

    def get_metadata_routing(self) -> Any:
        """Where `fit` and `score` send metadata."""
        router = MetadataRouter(owner=type(self).__name__)
        router.add(**self._routes(), method_mapping=MethodMapping().add(caller="fit", callee="fit"))
        scoring = MethodMapping().add(caller="fit", callee="score")
        scoring.add(caller="score", callee="score")
        router.add(scorer=self._scorer(raises=True), method_mapping=scoring)
        splitting = MethodMapping().add(caller="fit", callee="split")
        return router.add(splitter=self.cv, method_mapping=splitting)

    def _check_arguments(self) -> None:
        n_iter, timeout = self.n_iter, self.timeout
        if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
            raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}.")
        if not (timeout if n_iter is None else isinstance(n_iter, Integral) and int(n_iter) > 0):
            raise ValueError(f"n_iter must be at least 1, or None with a timeout, not {n_iter!r}.")
        if not isinstance(self.error_score, Real) and self.error_score != "raise":
            raise ValueError(f"error_score must be 'raise' or a number, not {self.error_score!r}.")
        if self.storage is not None and not self.study_name:
            raise ValueError("storage needs a study_name, by which the search can be resumed.")
        if self._has_several_scorers():
            self._check_refit(list(self.scoring))

    def _check_refit(self, metrics: list[str]) -> None:
        if not (self.refit is False or callable(self.refit) or self.refit in metrics):
            raise ValueError(
                f"For multi-metric scoring, the parameter refit must be one of {metrics}, "
                f"a callable or False, not {self.refit!r}."
            )

    def _has_several_scorers(self) -> bool:
        return isinstance(self.scoring, list | tuple | set | dict)

    def _scorer(self, raises: bool) -> Any:
        scoring = sorted(self.scoring) if isinstance(self.scoring, set) else self.scoring
        # Made for each estimator, so that one which cannot be scored is refused at once.
        scorers = [check_scoring(one, scoring, raise_exc=raises) for one in self._estimators()]
        return scorers[0]

    def _scorers(self) -> Any:
        if not self._has_several_scorers():
            return self._scorer(raises=True)
        named = self.scoring if isinstance(self.scoring, dict) else {n: n for n in self.scoring}
        return {name: check_scoring(self._estimators()[0], one) for name, one in named.items()}

    def _task(self, arms: list[Arm], X: Any, y: Any, params: dict[str, Any]) -> Task:
        raises = self.error_score == "raise"
        scorer = self._scorer(raises)
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
            split_params, score_params = routed.splitter.split, routed.scorer.score
            shared = "estimator" in self._routes()
            fit_params = {a.name: dict(routed["estimator" if shared else a.name].fit) for a in arms}
        else:
            split_params = {"groups": params.pop("groups", None)}
            fit_params = {arm.name: params for arm in arms}
            score_params = _unrouted_score_params(scorer, params)
        folds = [(None, None)]
        if self._cross_validates(y):
            splitter = check_cv(self.cv, y, classifier=is_classifier(self))
            folds = list(splitter.split(X, y, **split_params))
            if not folds:
                raise ValueError("cv gave no folds. Is it a generator that has been used up?")
        return Task(
            X, y, folds, scorer, fit_params, dict(score_params), self.return_train_score, raises
        )

    def _identity(self, arms: list[Arm], task: Task, metric: str | None) -> dict[str, str]:
        return {
            "data": digest([task.X, task.y, task.fit_params, task.score_params]),
            "folds": digest(task.folds),
            "estimators": digest([(arm.name, arm.estimator) for arm in arms]),
            "spaces": digest([arm.space for arm in arms]),
            "scoring": digest([self.scoring, metric, task.scores_training]),
        }

    def _choose_best(self, candidates: list[Candidate], metric: str | None) -> Candidate:
        if callable(self.refit):
            index = self.refit(self.cv_results_)
            if not isinstance(index, Integral):
                raise TypeError(f"refit returned {index!r}, but best_index_ must be an integer.")
            if not 0 <= int(index) < len(candidates):
                raise IndexError(f"refit returned {index}: best_index_ is out of range.")
        else:
            index = self.cv_results_[f"rank_test_{metric or SINGLE_METRIC}"].argmin()
            self.best_score_ = self.cv_results_[f"mean_test_{metric or SINGLE_METRIC}"][index]
        self.best_index_ = int(index)
        best = candidates[self.best_index_]
        self.best_params_, self.best_arm_ = best.params, best.arm.name
        return best

    def _refit(self, best: Candidate, task: Task, fitted: Any) -> None:
        start = time.perf_counter()
        if fitted is None:
            fitted = best.arm.build(best.params)
            data = (task.X,) if task.y is None else (task.X, task.y)
            fitted.fit(*data, **task.fit_params[best.arm.name])
        self.best_estimator_, self.refit_time_ = fitted, time.perf_counter() - start


def _unrouted_score_params(scorer: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Weights also go to the scorer in those versions whose own searches send them there."""
    accepts_weights = getattr(scorer, "_accept_sample_weight", None)  # No public way to ask.
    if params.get("sample_weight") is None or accepts_weights is None:
        return {}
    if accepts_weights():
        return {"sample_weight": params["sample_weight"]}
    warnings.warn(
        f"The scorer {scorer} takes no sample_weight: scores are unweighted.", stacklevel=4
    )
    return {}
