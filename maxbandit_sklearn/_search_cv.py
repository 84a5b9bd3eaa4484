"""The replacement for RandomizedSearchCV."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from maxbandit_sklearn._estimator.search import BanditSearch
from maxbandit_sklearn._sklearn_private import InvalidParameterError
from maxbandit_sklearn._spaces.arm import Arm, name_arms
from maxbandit_sklearn._spaces.dimensions import as_list
from maxbandit_sklearn._spaces.ready import ready_space


@dataclass(repr=False, eq=False)
class ThresholdAscentSearchCV(BanditSearch):
    """`RandomizedSearchCV` that learns which of its spaces holds the best score, and tunes it.

    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> space = {"kernel": ["sigmoid", "rbf"], "C": loguniform(0.1, 100)}
    >>> search = ThresholdAscentSearchCV(SVC(), space, arm="kernel", random_state=0)
    >>> search.fit(*load_iris(return_X_y=True)).best_arm_
    'rbf'

    It has the arguments and fitted attributes of `RandomizedSearchCV`, and those below. Each dict
    in `param_distributions` is an arm, named by its index. Optuna's distributions are accepted
    too. No candidate is evaluated twice, so the search may end before `n_iter`. With several
    metrics, it pursues the one that `refit` names, or else the first.

    Args:
        arm: A parameter with a list of values. Each value is then an arm.
        timeout: The seconds that `fit` is to take, the refit included. It starts with cheap
            settings and weighs arms by their time. `n_iter` may then be None.
        candidate_timeout: Seconds after which one fit is stopped, and its candidate fails. Fits
            then run in another process, even without `n_jobs`.
        racing: Whether to skip a candidate's other folds once it is unlikely to beat the best.
            `cv_results_["stopped"]` marks those, and their mean scores are NaN. With a
            `timeout`, larger data may be scored on fewer folds, or on a sample of one.
        ensemble: Whether to predict with a weighted average of the best candidates.
        policy: A class from `maxbandit_optuna.policies`, or a partial of one.
        base_sampler: The Optuna sampler that tunes each arm. By default, as in `MaxBanditSampler`.
        storage: An Optuna storage or its URL. Fitting again goes on until it holds `n_iter`
            candidates. One search at a time may use a study.
        study_name: The study's name, needed with `storage`.
        accept_changes: A stored search that differs from this one is refused, by the names of
            what differs. List those that do not bear on its scores, or pass True for all.
        show_progress_bar: Whether to show one on standard error.

    Attributes:
        best_arm_: The name of the best candidate's arm. `cv_results_["arm"]` has them all.
        arm_results_: A dict of columns with a row for each arm: "arm", "candidates", "failures",
            "stopped", "best_score" and "seconds".
        ensemble_: With `ensemble`, the `VotingClassifier` or `VotingRegressor` that predicts.
        study_: The search as an Optuna study in memory, whose parameter "arm" is the arm.
    """

    estimator: Any
    param_distributions: Mapping[str, Any] | Sequence[Mapping[str, Any]] | str
    _: KW_ONLY
    arm: str | None = None

    def _routes(self) -> dict[str, Any]:
        return {"estimator": self.estimator}

    def _arm_parameter(self) -> str | None:
        return self.arm

    def _arms(self) -> list[Arm]:
        if not hasattr(self.estimator, "fit") or not self._estimators():
            raise InvalidParameterError(
                f"estimator must be a scikit-learn estimator, not {self.estimator!r}."
            )
        spaces = self.param_distributions
        if isinstance(spaces, str) and spaces == "auto":
            spaces = ready_space(self.estimator)
        spaces = [spaces] if isinstance(spaces, Mapping) else spaces
        if not isinstance(spaces, list | tuple) or not spaces:
            raise InvalidParameterError(
                f"param_distributions must be a dict or a list of them, not {spaces!r}."
            )
        named = {str(index): space for index, space in enumerate(spaces)}
        if self.arm is not None:
            named = self._split_by_arm(spaces)
        return [Arm(name, self.estimator, space, reseeds=False) for name, space in named.items()]

    def _split_by_arm(self, spaces: Sequence[Any]) -> dict[str, Any]:
        if len(spaces) > 1:
            raise ValueError("arm needs a single dict: in a list, each dict is an arm already.")
        if self.arm not in spaces[0]:
            raise ValueError(f"arm={self.arm!r} is not among the parameters {sorted(spaces[0])}.")
        values = list(as_list(f"the arm {self.arm}", spaces[0][self.arm]))
        named = zip(name_arms(values), values, strict=True)
        return {name: {**spaces[0], self.arm: [value]} for name, value in named}
