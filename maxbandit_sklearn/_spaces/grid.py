"""All the candidates of a finite search, in the order of scikit-learn's `ParameterGrid`."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

from maxbandit_sklearn._spaces.arm import Arm, Draw


class Grid:
    """All the candidates of a search, in the order of a grid.

    `arm_parameter` is the parameter whose values are the arms, if there is one.
    """

    def __init__(self, arms: Sequence[Arm], arm_parameter: str | None) -> None:
        self._arms, self._arm_parameter = list(arms), arm_parameter
        self.size = sum(math.inf if arm.reseeds else arm.size for arm in arms)

    def __iter__(self) -> Iterator[tuple[Arm, Draw]]:
        each = [zip(repeat(arm), arm.all_draws()) for arm in self._arms]
        return iter(heapq.merge(*each, key=lambda pair: self.place(*pair)))

    def place(self, arm: Arm, draw: Draw) -> tuple[Any, ...]:
        """The key that sorts a candidate into its place in the grid."""
        key, slower = arm.key(draw), 0
        if self._arm_parameter is not None:
            slower = list(arm.dimensions).index(arm.name_in_study(self._arm_parameter))
        return *key[:slower], self._arms.index(arm), *key[slower:]
