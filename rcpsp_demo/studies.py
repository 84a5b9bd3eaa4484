"""How a search is kept in an Optuna study."""

from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler

from rcpsp_demo.arms import Project
from rcpsp_demo.checker import find_violation
from rcpsp_demo.instance import Instance

FORMAT_VERSION = 1
ARM = "rule"
STARTS = "starts"  # The user attribute of each trial that improved on the best schedule.
_FORMAT = "rcpsp_demo_format"


def open_study(
    instance: Instance, arms: list[str], sampler: BaseSampler, storage: Any
) -> optuna.Study:
    """The same problem and arms lead to the same study, which is then resumed."""
    name = f"{instance.name}-{instance.fingerprint}-{','.join(arms)}"
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(
            storage=storage, study_name=name, sampler=sampler, load_if_exists=True
        )
    except Exception as error:  # Each database driver has errors of its own.
        cause = str(error).partition("\n")[0]
        raise ValueError(f"the storage cannot be opened: {cause}") from error
    finally:
        optuna.logging.set_verbosity(level)
    if study.user_attrs.get(_FORMAT, 0) > FORMAT_VERSION:
        raise ValueError(f"the study {name} is from a newer maxbandit; upgrade to resume it")
    study.set_user_attr(_FORMAT, FORMAT_VERSION)
    return study


def restore_best(study: optuna.Study, instance: Instance, project: Project) -> None:
    """Storage can hold anything, so a schedule is checked before compiled code sees it."""
    stored = (trial.user_attrs.get(STARTS) for trial in study.get_trials(deepcopy=False))
    for starts in stored:
        if (
            isinstance(starts, list)
            and all(type(start) is int and start <= instance.horizon for start in starts)
            and find_violation(instance, starts) is None
        ):
            project.offer(np.array(starts, np.int32))
