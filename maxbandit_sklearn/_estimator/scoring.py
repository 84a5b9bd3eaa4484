"""Makes scorers of a search's `scoring`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sklearn.metrics import check_scoring

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._sklearn_private import WEIGHS_SCORES, accepts_weights, as_one_of_several


@dataclass(frozen=True)
class Scoring:
    given: Any
    estimators: Sequence[Any]

    @property
    def names(self) -> list[str]:
        """The metrics' names, if several are listed. A function's are not known beforehand."""
        if isinstance(self.given, set):
            return sorted(self.given)
        return list(self.given) if isinstance(self.given, list | tuple | dict) else []

    def scorer(self, raises: bool = True) -> Any:
        """A scorer that gives all the metrics in one call."""
        given = self.names if isinstance(self.given, set) else self.given
        # Made for each estimator, so that one which cannot be scored is refused at once.
        scorers = [check_scoring(one, given, raise_exc=raises) for one in self.estimators]
        return scorers[0]

    def scorers(self) -> Any:
        """The value for `scorer_`: one scorer, or a dict of them by name if several are listed."""
        return {name: self._named(name)[0] for name in self.names} or self.scorer()

    def with_weights(self, weights: Any, raises: bool) -> tuple[Any, dict[str, Any]]:
        """The scorer and its parameters, where no routing says whether it wants the weights."""
        if weights is None or not WEIGHS_SCORES:
            return self.scorer(raises), {}
        each = {f"{name}=": self._named(name) for name in self.names}
        each = each or {"": [check_scoring(one, self.given) for one in self.estimators]}
        is_weighted = False
        for label, scorers in each.items():
            # Weights count for all estimators or for none, or their scores could not be compared.
            refusing = [scorer for scorer in scorers if not accepts_weights(scorer)]
            is_weighted |= not refusing
            if refusing:
                warn(
                    f"The scoring {label}{refusing[0]} does not support sample_weight, so the "
                    "candidates are fitted with weights and scored without."
                )
        scorer = self.scorer(raises)
        if is_weighted and self.names:
            several = {name: as_one_of_several(one) for name, one in self.scorers().items()}
            scorer = check_scoring(scoring=several, raise_exc=raises)
        return scorer, {"sample_weight": weights} if is_weighted else {}

    def _named(self, name: str) -> list[Any]:
        given = self.given[name] if isinstance(self.given, dict) else name
        return [check_scoring(one, given) for one in self.estimators]
