"""The replacement for RandomizedSearchCV."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from maxbandit_sklearn._estimator.manual import with_shared_help
from maxbandit_sklearn._estimator.search import BanditSearch
from maxbandit_sklearn._sklearn_private import InvalidParameterError
from maxbandit_sklearn._spaces.arm import Arm, name_arms
from maxbandit_sklearn._spaces.dimensions import as_list
from maxbandit_sklearn._spaces.ready import ready_space


@with_shared_help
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

    Each space is an arm. No candidate is evaluated twice, so the search may end before `n_iter`.

    Args:
        estimator (estimator): What is tuned. It may be a pipeline.
        param_distributions (dict, list of dicts or 'auto'): Lists, SciPy distributions or Optuna
            distributions, by parameter. Each dict is an arm, named by its index. 'auto' is the
            estimator's `ready_space`.
        arm (str, default None): A parameter with a list of values. Each value is then an arm.
        n_iter (int or None, default 10): The most candidates. None needs a `timeout`.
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
        if is_auto := isinstance(spaces, str) and spaces == "auto":
            spaces = ready_space(self.estimator)
        spaces = [spaces] if isinstance(spaces, Mapping) else spaces
        if not isinstance(spaces, list | tuple) or not spaces:
            raise InvalidParameterError(
                f"param_distributions must be a dict or a list of them, not {spaces!r}."
            )
        named = {str(index): space for index, space in enumerate(spaces)}
        if self.arm is not None:
            named = self._split_by_arm(spaces)
        return [Arm(name, self.estimator, space, False, is_auto) for name, space in named.items()]

    def _split_by_arm(self, spaces: Sequence[Any]) -> dict[str, Any]:
        if len(spaces) > 1:
            raise ValueError("arm needs a single dict: in a list, each dict is an arm already.")
        if self.arm not in spaces[0]:
            raise ValueError(f"arm={self.arm!r} is not among the parameters {sorted(spaces[0])}.")
        values = list(as_list(f"the arm {self.arm}", spaces[0][self.arm]))
        named = zip(name_arms(values), values, strict=True)
        return {name: {**spaces[0], self.arm: [value]} for name, value in named}
