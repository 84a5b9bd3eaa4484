"""Lets a stored search keep the ready spaces that it began with, whatever they are by now."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any

from scipy import stats

from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._spaces.classes import innermost, look_up
from maxbandit_sklearn._spaces.ready import ready_space
from maxbandit_sklearn._storage.digests import text_of


def as_json(arms: Sequence[Arm]) -> dict[str, Any]:
    """The spaces of the arms that are under "auto", and whether they stop early."""
    return {
        arm.name: {"space": {k: _encoded(v) for k, v in arm.given.items()}, "stops": arm.stops}
        for arm in arms
        if arm.is_auto
    }


def as_stored(arm: Arm, stored: Mapping[str, Any]) -> Arm:
    """The arm as `as_json` had it."""
    if not (arm.is_auto and arm.name in stored):
        return arm
    space = {key: _decoded(values) for key, values in stored[arm.name]["space"].items()}
    return arm.changed(space)


def as_in_format_3(arm: Arm) -> Arm:
    """Format 3 did not store ready spaces, so those of its release are in a file.

    They also replace the parts of a space that the user took from `ready_space` unchanged.
    """
    with suppress(ValueError):  # It has no ready space.
        now, given = ready_space(arm.estimator), arm.given
        own = {k: v for k, v in given.items() if k not in now or text_of(v) != text_of(now[k])}
        if arm.is_auto:
            return arm.changed(_former(arm.estimator), is_auto=False)
        if len(own) < len(given):
            kept = {k: v for k, v in _former(arm.estimator).items() if k in given or k not in now}
            return arm.changed(kept | own if kept else given)
    return arm


def _former(estimator: Any) -> dict[str, Any]:
    rows = json.loads(files(__package__).joinpath("format_3_spaces.json").read_text("utf-8"))
    prefix, model = innermost(estimator)
    space = look_up({(package, names): space for package, names, space in rows}, model) or {}
    own = model.get_params(deep=False)
    takes_any = look_up({("lightgbm", "LGBMModel"): True, ("xgboost", "XGBModel"): True}, model)
    if own.get("kernel") not in ("rbf", "poly", "sigmoid"):
        space.pop("gamma", None)
    return {prefix + k: _decoded(v) for k, v in space.items() if k in own or takes_any}


def _encoded(values: Any) -> Any:
    """A list stays one. A SciPy distribution becomes its name and its arguments."""
    return values if isinstance(values, list) else {values.dist.name: list(values.args)}


def _decoded(stored: Any) -> Any:
    if isinstance(stored, list):
        return [tuple(each) if isinstance(each, list) else each for each in stored]
    [(name, arguments)] = stored.items()
    return getattr(stats, name)(*arguments)
