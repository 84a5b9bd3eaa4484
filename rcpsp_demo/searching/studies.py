"""What a problem's stored study is called and holds, and how it is found again."""

import uuid
from collections.abc import Iterable
from contextlib import suppress

import optuna
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial

from maxbandit_optuna._optuna_private import set_system_attr, system_attrs
from rcpsp_demo.checker import find_violation
from rcpsp_demo.instance import Instance
from rcpsp_demo.searching.arms import ARMS
from rcpsp_demo.searching.storages import opening

FORMAT_VERSION = 1
STARTS = "starts"  # The user attribute of each trial that improved on the best schedule.
BOUND = "lower_bound"  # The user attribute of a study in which CP-SAT has searched.
FORMAT = "rcpsp_demo_format"
_SEARCH = "rcpsp_demo:search:"  # Each search of a study leaves a system attribute that starts so.
# Optuna cannot add a choice to a study, so one of all the arms of its day goes on with those.
_FORMER_ARMS = [["LST", "MST", "MTS", "LPF", "RSM", "shift", "ruin", "anneal", "restart"]]


def resume(
    instance: Instance, arms: list[str], sampler: BaseSampler, storage: BaseStorage
) -> tuple[optuna.Study, list[str], list[FrozenTrial]]:
    with opening():
        name, arms = _find_study(instance, arms, optuna.get_all_study_names(storage))
        study = optuna.create_study(
            storage=storage, study_name=name, sampler=sampler, load_if_exists=True
        )
        if study.user_attrs.get(FORMAT, 0) <= FORMAT_VERSION:
            study.set_user_attr(FORMAT, FORMAT_VERSION)
            return study, arms, study.get_trials(deepcopy=False)
    raise ValueError(f"the study {name} is from a newer maxbandit; upgrade to resume it")


def _find_study(instance: Instance, arms: list[str], names: list[str]) -> tuple[str, list[str]]:
    """The study of this problem and these arms, whatever the file was called, or a new one."""

    def ending(choices: list[str]) -> str:
        return f"-{instance.fingerprint}-{','.join(choices)}"

    title = instance.name.encode(errors="replace").decode()
    for choices in [arms, *(_FORMER_ARMS if arms == [*ARMS] else [])]:
        if found := [name for name in names if name.endswith(ending(choices))]:
            own = title + ending(choices)
            return own if own in found else found[0], choices
    return title + ending(arms), arms


def take_salt(study: optuna.Study) -> int:
    """The number of earlier searches, so that a run repeats. Random if another begins just now."""

    def searches() -> int:
        return sum(key.startswith(_SEARCH) for key in system_attrs(study))

    with opening():
        earlier, own = searches(), uuid.uuid4()
        set_system_attr(study, _SEARCH + own.hex, True)
        return earlier if searches() == earlier + 1 else own.time_low


def best_schedule(instance: Instance, trials: Iterable[FrozenTrial]) -> list[int]:
    """The shortest stored schedule that is valid, since storage can hold anything. Or empty."""
    schedules = [
        starts
        for starts in (trial.user_attrs.get(STARTS) for trial in trials)
        if isinstance(starts, list)
        and all(type(start) is int and start <= instance.horizon for start in starts)
    ]
    schedules.sort(key=lambda starts: starts[-1:])
    return next((starts for starts in schedules if find_violation(instance, starts) is None), [])


def shorter_stored(
    instance: Instance, storage: BaseStorage, makespan: float
) -> tuple[int, str] | None:
    """The least makespan below this one in any study of the problem, and that study's arms."""
    found, mark = [], f"-{instance.fingerprint}-"
    with suppress(Exception):  # A storage that fails now must not cost the schedule.
        for name in (name for name in optuna.get_all_study_names(storage) if mark in name):
            study = optuna.load_study(study_name=name, storage=storage)
            with suppress(ValueError):  # It has no complete trial.
                if study.best_value < makespan:
                    starts = best_schedule(instance, study.get_trials(deepcopy=False))
                    found += [(end, name.rpartition(mark)[2]) for end in starts[-1:]]
    return min((each for each in found if each[0] < makespan), default=None)
