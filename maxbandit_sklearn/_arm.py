"""An estimator with the space that its candidates are drawn from."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from sklearn.base import clone

from maxbandit_sklearn._dimensions import make_dimension
from maxbandit_sklearn._identity import digest
from maxbandit_sklearn._seeds import find_seeds

Draw = dict[str, Any]  # By the names and in the terms of the Optuna study.


class Arm:
    """With `reseeds`, every `random_state` that the space does not set changes with each pull."""

    def __init__(self, name: str, estimator: Any, space: Mapping[str, Any], reseeds: bool) -> None:
        if not isinstance(space, Mapping):
            raise TypeError(f"The space of arm {name!r} must be a dict, not {space!r}.")
        self.name, self.estimator, self.space, self._reseeds = name, estimator, space, reseeds
        # Prefixed, since Optuna lets no name have two kinds of distribution.
        self._names = {f"{name}.{key}": key for key in sorted(space)}
        self.dimensions = {
            prefixed: make_dimension(key, space[key]) for prefixed, key in self._names.items()
        }
        grids = [dimension.grid for dimension in self.dimensions.values()]
        self.size = math.prod(math.inf if grid is None else len(grid) for grid in grids)

    def all_draws(self) -> Iterator[Draw]:
        """Empty if the space is endless."""
        grids = [dimension.grid or () for dimension in self.dimensions.values()]
        return (dict(zip(self.dimensions, values, strict=True)) for values in product(*grids))

    def key(self, draw: Draw) -> str:
        """The same for draws that give the same parameters."""
        return digest(self._decode(draw))

    def params(self, draw: Draw, seed: int) -> tuple[dict[str, Any], bool]:
        """The candidate's parameters, and whether another seed could give another fit."""
        params = self._decode(draw)
        found = find_seeds(self.build(params)) if self._reseeds else {}
        seeds = {key: seed + index for index, key in enumerate(found) if key not in params}
        return params | seeds, any(found[key] for key in seeds)

    def build(self, params: Mapping[str, Any]) -> Any:
        return clone(self.estimator).set_params(**clone(dict(params), safe=False))

    def _decode(self, draw: Draw) -> dict[str, Any]:
        return {key: self.dimensions[name].decode(draw[name]) for name, key in self._names.items()}
