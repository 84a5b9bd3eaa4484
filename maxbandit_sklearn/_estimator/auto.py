"""Settles what depends on a call of `fit`: which arms stop early, and so what their spaces are."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

from sklearn.pipeline import Pipeline

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._boosting.stopping import Found, find_booster
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._spaces.arm import Arm, transforms_own_inputs
from maxbandit_sklearn._storage.facts import objects_in

_WATCHED_ROWS = ("eval_set", "eval_X", "X_val")  # The libraries' names for rows of the user's own.


def with_early_stopping(arms: Sequence[Arm], choice: Any, task: Task) -> list[Arm]:
    """The arms, with those marked that stop early. `choice` is the search's `early_stopping`.

    The ready space of such an arm loses its number of rounds.
    """
    settled = []
    for arm in arms:
        own = [key for key in task.fit_params[arm.name] if key.endswith(_WATCHED_ROWS)]
        _warn_of_skipped_steps(arm, own)
        is_wanted = arm.is_auto if choice == "auto" else choice
        can_watch = task.y is not None and task.folds[0][1] is not None
        found = _booster_in(arm, task.fit_params[arm.name]) if is_wanted and can_watch else None
        # The loss of a function is only inferred from its gradients, so the user has to ask.
        if found and not (choice == "auto" and callable(getattr(found.booster, "objective", None))):
            rounds = found.rounds_name if arm.is_auto else None
            arm = arm.changed({k: v for k, v in arm.given.items() if k != rounds}, stops=True)
        settled.append(arm)
    if choice != "auto" and choice and not any(arm.stops for arm in settled):
        warn(
            "early_stopping=True has no effect. It needs a y, and a booster of LightGBM, XGBoost, "
            "CatBoost or HistGradientBoosting at the end of an arm. Modes such as dart and rf "
            "cannot stop. Nor can a booster with an eval_set, or with an objective, a metric or a "
            "parameter of fit that the manual does not list."
        )
    return settled


def _booster_in(arm: Arm, keys: Collection[str]) -> Found | None:
    listed = (arm.build({key: one}) for key, _, one in objects_in(arm) if hasattr(one, "fit"))
    found = (find_booster(model, keys) for model in chain([arm.estimator], listed))
    return next(filter(None, found), None)


def _warn_of_skipped_steps(arm: Arm, keys: list[str]) -> None:
    model = arm.estimator
    if keys and isinstance(model, Pipeline) and not transforms_own_inputs(model):
        steps = [name for name, step in model.steps[:-1] if hasattr(step, "transform")]
        if steps:
            warn(
                f"{keys[0]} skips the steps {steps} of arm {arm.name!r}, so the booster watches "
                "rows that they have not transformed. Leave it out and set early_stopping=True."
            )
