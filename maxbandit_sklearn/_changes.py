"""What a stored search is made of, and how another search differs from it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config

from maxbandit_sklearn._arm import Arm
from maxbandit_sklearn._code import short_hash
from maxbandit_sklearn._data import is_literal, plain_text, shortened
from maxbandit_sklearn._description import (
    UNREADABLE,
    Fact,
    Facts,
    Origin,
    Part,
    describe,
    has_effect,
    summary,
)
from maxbandit_sklearn._dimensions import is_distribution
from maxbandit_sklearn._evaluation import Task

_PLACEHOLDERS = {"'auto'", "'warn'", "'deprecated'"}
_MAX_SHOWN = 12


class Setup(NamedTuple):
    """All that a search's scores depend on."""

    arms: Sequence[Arm]
    task: Task
    scoring: Any
    metrics: list[str]  # Empty unless several are listed.
    metric: str | None  # The one that `refit` names.

    def layout(self) -> Facts:
        """What the stored draws and scores cannot be read without."""
        facts = {"spaces": Fact(f"arms {plain_text([arm.name for arm in self.arms])}")}
        for arm in self.arms:
            for key, values in arm.space.items():
                path = f"spaces.{arm.name}.{key}"
                if is_distribution(values) or isinstance(values, range):
                    facts |= describe(path, Part(values))
                else:
                    facts[path] = Fact(shortened(f"[{', '.join(map(_outline, values))}]"))
        return facts | {
            "folds.count": Fact(str(len(self.task.folds))),
            "scoring.metrics": Fact(plain_text(sorted(self.metrics))),
            "scoring.pursued": Fact(plain_text(self.metric or next(iter(self.metrics), None))),
            "scoring.return_train_score": Fact(str(bool(self.task.scores_training))),
        }

    def details(self) -> Facts:
        """The rest, in which the user may know a change to be harmless."""
        task = self.task
        parts = {"data.X": Part(task.X), "data.y": Part(task.y)}
        parts["data.fit_params"] = Part(_with_effect(self._fit_params()))
        parts["data.score_params"] = Part(task.score_params)
        parts["folds"] = Part(short_hash(*(_rows_text(rows) for f in task.folds for rows in f)))
        if (output := get_config()["transform_output"]) != "default":
            parts["data.transform_output"] = Part(output)
        for arm in self.arms:
            path = f"estimators.{arm.name}" if arm.reseeds else "estimators"
            parts[path] = Part(arm.estimator, is_cloned=True)
            for key, index, value in objects_in(arm):
                parts[f"spaces.{arm.name}.{key}.{index}"] = Part(value, is_cloned=True)
        scoring = self.scoring
        is_listed = isinstance(scoring, list | tuple | set)
        parts["scoring"] = Part({name: name for name in scoring} if is_listed else scoring)
        return {key: f for path, part in parts.items() for key, f in describe(path, part).items()}

    def _fit_params(self) -> dict[str, Any]:
        """Named as `fit` takes them: after an arm, unless all arms get them."""
        each = self.task.fit_params
        return {
            key
            if all(other.get(key) is value for other in each.values())
            else f"{arm}__{key}": value
            for arm, params in each.items()
            for key, value in params.items()
        }


def objects_in(arm: Arm) -> Iterable[tuple[str, int, Any]]:
    """The values in its lists that may hold code, such as estimators, with their places."""
    for key, values in arm.space.items():
        if isinstance(values, list):
            yield from ((key, i, value) for i, value in enumerate(values) if not _is_data(value))


def _outline(value: Any) -> str:
    return summary(value) if _is_data(value) else "object"


def _is_data(value: Any) -> bool:
    return is_literal(value) or (isinstance(value, np.ndarray) and value.dtype != object)


def _with_effect(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in params.items() if has_effect(name, value)}


def _rows_text(rows: Any) -> str:
    return "all" if rows is None else short_hash(np.ascontiguousarray(rows, dtype=np.int64))


def differences(stored: Mapping[str, Sequence[Any]], present: Facts) -> dict[str, str]:
    """By path, in words. What lies within something that differs is not listed again."""
    before = {path: Fact(*fact) for path, fact in stored.items()}
    found: dict[str, str] = {}
    for path in sorted(before.keys() | present.keys()):
        old, new = before.get(path), present.get(path)
        if not _agree(old, new) and not _is_within(path, found):
            was, now = (fact.text if fact else "absent" for fact in (old, new))
            found[path] = f"is {now}" if was == now else f"was {was}, is now {now}"
    return found


def _agree(old: Fact | None, new: Fact | None) -> bool:
    if old is None or new is None:  # A parameter that a version added or removed.
        return any(fact and fact.origin != Origin.GIVEN for fact in (old, new))
    if old.text == new.text:
        return old.text != UNREADABLE
    if Origin.GIVEN in (old.origin, new.origin):
        return False
    # Two defaults. Another number is another setting, where a package's new word seldom is.
    numbers = _as_number(old.text), _as_number(new.text)
    if None not in numbers:
        return numbers[0] == numbers[1]
    return new.origin == Origin.PACKAGE_DEFAULT or bool({old.text, new.text} & _PLACEHOLDERS)


def _as_number(text: str) -> float | None:
    try:
        return float({"True": "1", "False": "0"}.get(text, text))
    except ValueError:
        return None


def _is_within(path: str, others: Iterable[str]) -> bool:
    return any(f"{path}.".startswith(f"{other}.") for other in others)


def refuse_changes(
    study_name: str, fixed: dict[str, str], open_: dict[str, str], accepted: bool | Sequence[str]
) -> None:
    """Raise for any difference in `fixed`, and for those in `open_` that are not accepted."""
    if not isinstance(accepted, bool | np.bool_):
        open_ = {path: how for path, how in open_.items() if not _is_within(path, accepted)}
    elif accepted:
        open_ = {}
    refused = open_ | fixed
    if not refused:
        return
    parts = list(dict.fromkeys(path.partition(".")[0] for path in refused))
    lines = [f"  {path}: {how}" for path, how in (fixed | refused).items()]
    if len(lines) > _MAX_SHOWN:
        lines[_MAX_SHOWN:] = [f"  and {len(lines) - _MAX_SHOWN} more"]
    if "folds" in open_:
        lines.append("A splitter that shuffles needs a seed to give the same folds again.")
    if fixed:
        advice = f"The stored candidates cannot be read after a change of {', '.join(fixed)}."
    else:
        names = list(open_) if len(open_) <= _MAX_SHOWN else parts
        advice = f"If the stored scores still hold, add {names} to accept_changes."
    raise ValueError(
        f"The stored study {study_name!r} has other {' and '.join(parts)}:\n"
        + "\n".join(lines)
        + f"\n{advice} To start afresh, give this search another study_name."
    )
