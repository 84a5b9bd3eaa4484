"""The suites, and how their tasks are halved."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import model_zoo

from tuning import coco, lightgbm_fits, real, surrogates, trade_offs
from tuning.functions import FUNCTIONS
from tuning.task import Task


class Suite(NamedTuple):
    make: Callable[[Any], Task]
    names: Sequence[Any]
    seeds: int
    least_scale: float = 0.0  # A task is left out if random search comes this near its best.
    has_cost: bool = False
    scaled_as: str | None = None  # The suite whose random draws give the scale, if another.
    is_fitted: bool = False  # Whether each trial fits a model, which makes it slow.

    def half(self, half: str) -> Sequence[Any]:
        return self.names[("tune", "report").index(half) :: 2]


def _surrogate(make: Callable[[Any], Task], scenario: str, seeds: int, **options: Any) -> Suite:
    return Suite(make, surrogates.task_ids(scenario), seeds, least_scale=0.3, **options)


def _coco(suite: str, dimensions: int, functions: int, instances: int) -> Suite:
    return Suite(partial(coco.task, suite, dimensions), coco.task_names(functions, instances), 1)


def _timed(make: Callable[[Any], Task], scenario: str, seeds: int) -> Suite:
    timed = partial(surrogates.by_error_and_seconds, make, scenario)
    return Suite(timed, surrogates.task_ids(scenario), seeds)


SUITES = {
    "families": _surrogate(surrogates.families, "rbv2_super", 6),
    "imputer first": _surrogate(
        partial(surrogates.families, first=surrogates.IMPUTER),
        "rbv2_super",
        3,
        scaled_as="families",
    ),
    "boosters": _surrogate(surrogates.boosters, "rbv2_xgboost", 2),
    "networks": _surrogate(surrogates.networks, "lcbench", 6),
    "depths": _surrogate(surrogates.depths, "lcbench", 6, scaled_as="networks"),
    "depths, pruned": _surrogate(surrogates.pruned_depths, "lcbench", 6, scaled_as="networks"),
    "families, seconds": _surrogate(
        surrogates.timed_families, "rbv2_super", 3, has_cost=True, scaled_as="families"
    ),
    "tables": Suite(real.table, real.TABLES, 24),
    "live": Suite(real.live, model_zoo.DATA_SETS, 6, is_fitted=True),
    "LightGBM": Suite(lightgbm_fits.task, lightgbm_fits.TABLES, 8, is_fitted=True),
    **{name: Suite(make, range(40), 1) for name, make in FUNCTIONS.items()},
}
COCO = {
    "bbob 5": _coco("bbob", 5, 24, 3),
    "bbob 20": _coco("bbob", 20, 24, 2),
    "bbob-mixint 10": _coco("bbob-mixint", 10, 24, 2),
}
CONSTRAINED = {f"bbob-constrained {n}": _coco("bbob-constrained", n, 54, 2) for n in (5, 10)}
SEVERAL_OBJECTIVES = {
    "families, two objectives": _timed(surrogates.families, "rbv2_super", 2),
    "boosters, two objectives": _timed(surrogates.boosters, "rbv2_xgboost", 2),
    "networks, two objectives": _timed(surrogates.networks, "lcbench", 4),
    "bbob-biobj 5": _coco("bbob-biobj", 5, 55, 1)._replace(seeds=2),
    "ZDT": Suite(trade_offs.zdt, trade_offs.ZDT, 3),
    "DTLZ": Suite(trade_offs.dtlz, trade_offs.DTLZ, 3),
}
ALL_SUITES = SUITES | COCO | CONSTRAINED | SEVERAL_OBJECTIVES
