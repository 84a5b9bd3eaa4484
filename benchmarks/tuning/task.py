"""What every task is made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from model_zoo import draw
from optuna import Trial
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

Params = dict[str, Any]


class Outcome(NamedTuple):
    loss: Any  # What the sampler sees: a number, or a list with one for each objective.
    spent: float = 1.0  # Of a budget of about 100.
    noise: float = 0.0  # The part of the loss that a trial gets no credit for.
    constraints: Sequence[float] = ()


@dataclass
class Task:
    space: Mapping[str, BaseDistribution]  # In the order of suggestion.
    evaluate: Callable[[Params, Trial], Outcome]  # Only pruning and noise need the trial.
    # For a conditional parameter, the values that each of its parents must have.
    conditions: Mapping[str, Mapping[str, Sequence[Any]]] = field(default_factory=dict)
    optimum: float = float("inf")  # Where it is known.
    objectives: int = 1

    def suggest(self, trial: Trial) -> Params:
        return self._active(partial(draw, trial))

    def at(self, point: Iterable[float]) -> Params:
        """The parameters at a point of the unit cube, where uniform draws are random search."""
        quantiles = dict(zip(self.space, point, strict=True))
        return self._active(lambda name, kind: _quantile(kind, quantiles[name]))

    def _active(self, value_of: Callable[[str, BaseDistribution], Any]) -> Params:
        params: Params = {}
        for name, distribution in self.space.items():
            parents = self.conditions.get(name, {})
            if all(params.get(parent) in values for parent, values in parents.items()):
                params[name] = value_of(name, distribution)
        return params


def _quantile(kind: Any, share: float) -> Any:
    share = min(share, 1 - 1e-9)
    if isinstance(kind, CategoricalDistribution):
        return kind.choices[int(share * len(kind.choices))]
    margin = 0.5 * isinstance(kind, IntDistribution)
    low, high = kind.low - margin, kind.high + margin
    value = low * (high / low) ** share if kind.log else low + (high - low) * share
    return int(value + margin) if margin else value
