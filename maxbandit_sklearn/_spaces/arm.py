"""An estimator with the space that its candidates are drawn from."""

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from itertools import takewhile
from typing import Any

import joblib
import numpy as np
from optuna.trial import FrozenTrial
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from maxbandit_sklearn._spaces.dimensions import (
    Dimension,
    as_list,
    elements_of,
    is_distribution,
    make_dimension,
)

ARM = "arm"  # The name of the study's parameter.
Draw = dict[str, Any]  # One setting, by the names and in the terms of the Optuna study.
Key = tuple[Hashable, ...]


class Arm:
    """An estimator and its space.

    Args:
        reseeds: Whether every `random_state` that the space does not set changes with each pull.
        is_auto: Whether the space was given as "auto". A pipeline's leading steps then keep their
            seeds.
        stops: Whether a booster at its end finds its own number of rounds.

    Attributes:
        given: The space as the user wrote it.
        space: The same in the order of its names, with each collection as a list or a range.
        dimensions: The space's dimensions, by their names in the study.
    """

    def __init__(
        self,
        name: str,
        estimator: Any,
        space: Mapping[str, Any],
        reseeds: bool,
        is_auto: bool = False,
        stops: bool = False,
    ) -> None:
        if not isinstance(space, Mapping):
            raise TypeError(f"The space of arm {name!r} must be a dict, not {space!r}.")
        self.name, self.estimator, self.given, self.reseeds = name, estimator, space, reseeds
        self.is_auto, self.stops = is_auto, stops
        self.space = {
            key: space[key] if is_distribution(space[key]) else as_list(key, space[key])
            for key in sorted(space)
        }
        self.dimensions: dict[str, Dimension] = {}
        self._elements: dict[str, dict[tuple[int, ...], str]] = {}
        for key, values in self.space.items():
            self._add_dimensions(key, values)
        grids = [dimension.grid for dimension in self.dimensions.values()]
        self.size = math.prod(math.inf if grid is None else len(grid) for grid in grids)
        choices = (len(each.grid or ()) for each in self.dimensions.values() if each.is_choice)
        self.most_choices = max(choices, default=0)

    def changed(self, space: Mapping[str, Any], **flags: bool) -> "Arm":
        flags = {"is_auto": self.is_auto, "stops": self.stops} | flags
        return Arm(self.name, self.estimator, space, self.reseeds, **flags)

    @cached_property
    def shared_steps(self) -> int:
        """How many of a pipeline's leading steps are the same in every candidate.

        A renamed `RandomizedSearchCV` shares none, since it fits each step for each candidate.
        """
        model = self.estimator
        is_plain = type(model) is Pipeline and not transforms_own_inputs(model)
        if not (is_plain and (self.is_auto or self.reseeds)):
            return 0
        seeded = [] if self.is_auto else [k for k in model.get_params() if _is_seed(k)]
        varied = {key.partition("__")[0] for key in [*self.space, *seeded]}
        if not varied <= model.named_steps.keys():  # The pipeline's own parameters are searched.
            return 0
        steps = list(takewhile(lambda step: step[0] not in varied, model.steps[:-1]))
        return len(steps) if any(hasattr(step, "fit") for _, step in steps) else 0

    @cached_property
    def shared_key(self) -> str:
        """A key that is the same for arms whose shared steps are equal."""
        try:
            return str(joblib.hash(clone(self.estimator[: self.shared_steps]).steps))
        except Exception:  # Such steps cannot be pickled, and so are shared within the arm alone.
            return f"arm {self.name}"

    def name_in_study(self, key: str) -> str:
        """The parameter's name in the study, prefixed by the arm's.

        Optuna lets no name have two kinds of distribution.
        """
        return f"{self.name}.{key}"

    def all_draws(self) -> Iterator[Draw]:
        """Every draw of the space in the order of scikit-learn's grids. An endless one has none."""
        grids = [(name, dimension.grid or ()) for name, dimension in self.dimensions.items()]
        for index in range(math.prod(len(grid) for _, grid in grids)):
            draw = {}
            for name, grid in reversed(grids):
                index, position = divmod(index, len(grid))
                draw[name] = grid[position]
            yield draw

    def random_draw(self, rng: np.random.Generator) -> Draw:
        return {name: dimension.at(rng.random()) for name, dimension in self.dimensions.items()}

    def key(self, draw: Draw) -> Key:
        """A key that is the same for draws that give the same parameters."""
        return tuple(kind.identify(draw[name]) for name, kind in self.dimensions.items())

    def draw_of(self, trial: FrozenTrial) -> Draw | None:
        """The trial's draw, or None unless it holds a whole draw from this space."""
        return self._whole_draw(trial.params, trial.distributions)

    def values(self, draw: Draw) -> dict[str, Any]:
        return {key: self._decode(key, draw) for key in self.space}

    def seeds(self, values: Mapping[str, Any], first: int) -> dict[str, int]:
        """A seed for each `random_state` that `values` leaves open, nested ones too."""
        params = self.build(values).get_params() if self.reseeds else {}
        fixed = (
            [name for name, _ in self.estimator.steps[: self.shared_steps]]
            if self.shared_steps
            else []
        )
        found = [k for k in sorted(params) if _is_seed(k) and k.partition("__")[0] not in fixed]
        return {key: first + index for index, key in enumerate(found) if key not in values}

    def build(self, params: Mapping[str, Any]) -> Any:
        return clone(self.estimator).set_params(**clone(dict(params), safe=False))

    def _whole_draw(self, params: Draw, kinds: Mapping[str, Any]) -> Draw | None:
        if any(kinds.get(name) != kind.distribution for name, kind in self.dimensions.items()):
            return None
        return {name: params[name] for name in self.dimensions}

    def _add_dimensions(self, key: str, values: Any) -> None:
        name = self.name_in_study(key)
        elements = elements_of(values)
        if not elements:
            self.dimensions[name] = make_dimension(key, values)
            return
        self._elements[key] = {index: f"{name}{list(index)}" for index in elements}
        for index, element in elements.items():
            self.dimensions[self._elements[key][index]] = make_dimension(key, element)

    def _decode(self, key: str, draw: Draw) -> Any:
        if key not in self._elements:
            name = self.name_in_study(key)
            return self.dimensions[name].decode(draw[name])
        names = self._elements[key]
        elements = [self.dimensions[name].decode(draw[name]) for name in names.values()]
        return np.reshape(elements, np.add(max(names), 1))


def transforms_own_inputs(pipeline: Pipeline) -> bool:
    """Whether the user has set its `transform_input`, whose default changed in 1.10."""
    return getattr(pipeline, "transform_input", None) not in (None, [], ("X_val",))


def _is_seed(key: str) -> bool:
    return key.rpartition("__")[2] == "random_state"


def name_arms(values: list[Any]) -> list[str]:
    """Names for the values of a parameter that are the arms: their indices, if none is better."""
    names = [type(v).__name__ if hasattr(v, "get_params") else str(v) for v in values]
    if len(set(names)) < len(names) or any(" at 0x" in name for name in names):
        return [str(index) for index in range(len(values))]
    return names
