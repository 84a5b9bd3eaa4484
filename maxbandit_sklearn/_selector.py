"""The selector among named estimators."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from sklearn.base import is_classifier, is_regressor

from maxbandit_sklearn._estimator.manual import with_shared_help
from maxbandit_sklearn._estimator.search import BanditSearch
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._spaces.ready import ready_space

_ROUTING_NAMES = ("estimator", "scorer", "splitter")
# An estimator may have these names, since it could before they became arguments.
_LATER_ARGUMENTS = {"ensemble", "early_stopping"}


@with_shared_help
@dataclass(repr=False, eq=False)
class ThresholdAscentSelector(BanditSearch):
    """Spends `n_iter` fits on whichever named estimator is most likely to give the best score.

    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import load_iris
    >>> starts = [(init, KMeans(8, init=init, n_init=1)) for init in ("random", "k-means++")]
    >>> selector = ThresholdAscentSelector(starts, n_iter=20).fit(load_iris().data)
    >>> selector.best_estimator_.cluster_centers_.shape
    (8, 4)

    Each pull draws an estimator's parameters and gives a new seed to every `random_state` in it,
    nested ones too. The seeds are part of `best_params_`. A candidate that has no `random_state`
    is evaluated once, and one whose seed changes nothing until equal results show it.

    With `y` or `cv`, candidates are cross-validated on the same folds and the best is refitted.
    Without both, they are fitted and scored on X, and the best is kept as it is.

    `fit(X, y, name__parameter=...)` gives a parameter to the `fit` of that estimator alone.

    Args:
        estimators (list of tuples): Each is (name, estimator) or (name, estimator, space), where a
            space is a dict as in `RandomizedSearchCV`, or 'auto' for the estimator's
            `ready_space`. `set_params` reaches them by name, and 'drop' in place of an estimator
            leaves it out.
        n_iter (int or None, default 100): The most candidates. None needs a `timeout`.
    """

    estimators: Sequence[tuple[Any, ...]]
    _: KW_ONLY
    n_iter: int | None = 100

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The selector's parameters.

        With `deep`, also each estimator by its name, and its parameters as `name__parameter`.
        """
        params: dict[str, Any] = super().get_params(deep=False)
        for name, estimator, *_ in self._entries() if deep else ():
            params.setdefault(name, estimator)
            if hasattr(estimator, "get_params"):
                params |= {f"{name}__{key}": v for key, v in estimator.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set the selector's parameters. An estimator that is replaced by name keeps its space."""
        self.estimators = params.pop("estimators", self.estimators)
        for name in _LATER_ARGUMENTS:
            if isinstance(params.get(name), bool | str) and params[name] != "drop":
                setattr(self, name, params.pop(name))
        if any(name in params for name, *_ in self._entries()):
            self.estimators = [
                (name, params.pop(name, estimator), *space)
                for name, estimator, *space in self._entries()
            ]
        for name in _LATER_ARGUMENTS & self._routes().keys():  # The estimator, not the argument.
            own = {
                k.partition("__")[2]: params.pop(k) for k in [*params] if k.startswith(f"{name}__")
            }
            self._routes()[name].set_params(**own)
        super().set_params(**params)
        return self

    def _entries(self) -> list[Any]:
        """The entries of `estimators`, or none if it is malformed: only `fit` may complain."""
        entries = self.estimators
        is_valid = isinstance(entries, list | tuple) and all(
            isinstance(entry, list | tuple) and len(entry) in (2, 3) and isinstance(entry[0], str)
            for entry in entries
        )
        return list(entries) if is_valid else []

    def _routes(self) -> dict[str, Any]:
        return {name: one for name, one, *_ in self._entries() if hasattr(one, "get_params")}

    def _cross_validates(self, y: Any) -> bool:
        return y is not None or self.cv is not None

    def _addressed(self, key: str) -> dict[str, str] | None:
        name, _, rest = key.partition("__")
        if not rest or name not in {entry[0] for entry in self._entries()}:
            return None
        estimators = self._routes()
        steps = _step_names(estimators.get(name))
        if (
            name in steps and rest.partition("__")[0] not in steps
        ):  # The step of that name is meant.
            return {arm: key for arm, one in estimators.items() if name in _step_names(one)}
        return {name: rest} if name in estimators else {}

    def _arms(self) -> list[Arm]:
        entries = [entry for entry in self._entries() if not _is_dropped(entry[1])]
        if not entries:
            raise ValueError(
                "estimators must be a list of (name, estimator) or (name, estimator, space) "
                f"with at least one estimator, not {self.estimators!r}."
            )
        taken = {*self.get_params(deep=False), *_ROUTING_NAMES} - _LATER_ARGUMENTS
        for name, estimator, *_ in entries:
            if name in taken or "__" in name:
                raise ValueError(f"The name {name!r} is repeated, reserved or contains '__'.")
            if not (hasattr(estimator, "fit") and hasattr(estimator, "get_params")):
                raise TypeError(f"{name!r} must be a scikit-learn estimator, not {estimator!r}.")
            taken.add(name)
        estimators = self._estimators()
        if any(map(is_classifier, estimators)) and any(map(is_regressor, estimators)):
            raise ValueError("estimators mixes classifiers and regressors, whose scores differ.")
        return [_arm(*entry) for entry in entries]


def _arm(name: str, estimator: Any, given: Any = None) -> Arm:
    if isinstance(given, str) and given != "auto":
        raise ValueError(f'A space must be a dict or "auto", not {given!r}.')
    if isinstance(given, str):
        return Arm(name, estimator, ready_space(estimator), reseeds=True, is_auto=True)
    return Arm(name, estimator, {} if given is None else given, reseeds=True)


def _step_names(estimator: Any) -> list[str]:
    return list(getattr(estimator, "named_steps", ()))


def _is_dropped(estimator: Any) -> bool:
    return isinstance(estimator, str) and estimator == "drop"
