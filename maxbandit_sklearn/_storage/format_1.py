"""Reads searches that were stored in format 1.

It held five digests in place of a description. It also took values with equal digests for one,
and so numbered the values of such a list differently.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial

from maxbandit_sklearn._spaces.arm import Arm, Draw, name_arms
from maxbandit_sklearn._spaces.dimensions import Dimension, make_dimension
from maxbandit_sklearn._storage.facts import Setup, objects_in
from maxbandit_sklearn._storage.format_1_digest import digest

_DIGEST_OF_VALUES = "key"  # A user attribute that only trials of format 1 have.


class _FormerArm(Arm):
    """An arm of format 1, in which a list that had lost values gets them back under a new name."""

    def __init__(self, name: str, estimator: Any, space: Mapping[str, Any], reseeds: bool) -> None:
        found = {key: _former_dimension(key, values) for key, values in space.items()}
        self._former = {key: dimension for key, dimension in found.items() if dimension}
        super().__init__(name, estimator, space, reseeds)

    def name_in_study(self, key: str) -> str:
        name = super().name_in_study(key)
        return f"{name} (all values)" if key in self._former else name

    def draw_of(self, trial: FrozenTrial) -> Draw | None:
        params, kinds = dict(trial.params), dict(trial.distributions)
        for key, former in self._former.items():
            old, new = super().name_in_study(key), self.name_in_study(key)
            if kinds.get(old) == former.distribution:
                dimension = self.dimensions[new]
                assert dimension.grid is not None
                params[new] = dimension.grid[former.decode(params[old])]
                kinds[new] = dimension.distribution
        return self._whole_draw(params, kinds)


def _former_dimension(key: str, values: Any) -> Dimension | None:
    """A dimension that decodes a draw of format 1 to a position in the whole list.

    It is None if format 1 lost none of the list's values.
    """
    if isinstance(values, CategoricalDistribution):
        former = Dimension(values, values.choices.index, values.choices.index, None)
        return None if make_dimension(key, values).distribution == values else former
    if isinstance(values, range) or not hasattr(values, "__len__"):
        return None
    values = list(values)
    kept = [group[-1] for group in _groups(values)]
    if len(kept) == len(values):
        return None
    short = make_dimension(key, [values[position] for position in kept])
    identify: Callable[[Any], Any] = short.identify
    return short._replace(decode=lambda draw: kept[int(identify(draw))])


def _groups(values: Sequence[Any]) -> list[list[int]]:
    """The positions of the values that were taken for one. The last of each stood for all."""
    groups: dict[Any, list[int]] = {}
    for position, value in enumerate(values):
        groups.setdefault(_digest(value) or position, []).append(position)
    return list(groups.values())


def _digest(thing: Any) -> str | None:
    try:
        return digest(thing)
    except Exception:  # Then format 1 cannot have stored it.
        return None


def former_arms(arms: Sequence[Arm], arm_parameter: str | None) -> list[Arm]:
    """The arms that format 1 made of the same arguments, since a study's arms cannot change."""
    if arm_parameter is None:
        return [_FormerArm(arm.name, arm.estimator, arm.given, arm.reseeds) for arm in arms]
    values = [arm.space[arm_parameter][0] for arm in arms]
    groups = [[values[position] for position in group] for group in _groups(values)]
    former: list[Arm] = []
    for name, group in zip(name_arms([group[-1] for group in groups]), groups, strict=True):
        space = {**arms[0].given, arm_parameter: group}
        arm = _FormerArm(name, arms[0].estimator, space, reseeds=False)
        arm.given = space | {arm_parameter: group[-1:]}  # As it was digested.
        former.append(arm)
    return former


def values_as_evaluated(arm: Arm, values: dict[str, Any], trial: FrozenTrial) -> dict[str, Any]:
    """The values as they were evaluated.

    Format 1 made an integer of a whole float from a discrete distribution.
    """
    if _DIGEST_OF_VALUES not in trial.user_attrs:
        return values
    return {
        key: int(value) if hasattr(arm.space[key], "pmf") and _is_whole_float(value) else value
        for key, value in values.items()
    }


def _is_whole_float(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer()


def differences(stored: Mapping[str, Any], setup: Setup) -> tuple[dict[str, str], dict[str, str]]:
    """The differences from a search of format 1: those that cannot be accepted, and the others."""
    arms, task = setup.arms, setup.task
    parts = {
        "data": [task.X, task.y, task.fit_params, task.score_params],
        "folds": task.folds,
        "estimators": [(arm.name, arm.estimator) for arm in arms],
        "spaces": [arm.given for arm in arms],
        "scoring": [setup.scoring, setup.metric, task.scores_training],
    }
    how = "changed, and the release that stored it kept too little to say how"
    found = {part: how for part, value in parts.items() if _digest(value) != stored[part]}
    if "data" in found and _digest([task.X, task.y, task.fit_params, {}]) == stored["data"]:
        del found["data"]
        found["scoring"] = "was not given sample_weight, and now is"
    # Without objects in them, the spaces differ in the values that the stored draws stand for.
    if "spaces" in found and not any(True for arm in arms for _ in objects_in(arm)):
        return {"spaces": found.pop("spaces")}, found
    return {}, found
