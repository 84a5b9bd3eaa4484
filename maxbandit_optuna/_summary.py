"""A study's trials, arm by arm."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from optuna import Study
from optuna.distributions import CategoricalChoiceType
from optuna.trial import FrozenTrial

from maxbandit_optuna._arm import check_arm, find_arm
from maxbandit_optuna._pulls import cost_of, signs_of, values_of
from maxbandit_optuna._tuner.pareto import ParetoFront


class ArmSummary(NamedTuple):
    arm: CategoricalChoiceType
    pulls: int
    failures: int
    best: float | None
    seconds: float


class ArmFrontSummary(NamedTuple):
    arm: CategoricalChoiceType
    pulls: int
    failures: int
    best: tuple[float, ...] | None
    seconds: float
    front_share: float


class Result(Protocol):
    @property
    def study(self) -> Study: ...


def study_of(given: Study | Result) -> Study:
    """The study itself, or that of a result of `minimize` or `maximize`."""
    study: Any = getattr(given, "study", given)
    if not hasattr(study, "get_trials"):
        kind = type(given).__name__
        raise TypeError(f"Give a study or a result of minimize or maximize, not a {kind}.")
    return cast(Study, study)


def summarize(study: Study | Result, arm: str | None = None) -> list[Any]:
    """One row for each choice of the arm, in any study. `pandas.DataFrame` accepts the list.

    A row has `arm`, `pulls` (finished trials), `failures` (failed, pruned or infeasible ones),
    `best` (None without a result) and `seconds`. With several objectives, `best` has the best value
    of each, and `front_share` is the share of the Pareto front's trials that are the arm's.

    Args:
        study: A study, or a result of `minimize` or `maximize`.
        arm: The parameter's name. By default it is the one that `find_arm` gives.
    """
    study = study_of(study)
    rows: list[ArmSummary | ArmFrontSummary] = []
    objectives = range(len(study.directions))
    front = front_of(study) if len(objectives) > 1 else None
    for choice, trials in trials_by_arm(study, arm):
        results = [results_best_first(study, trials, each) for each in objectives]
        counts = choice, len(trials), len(trials) - len(results[0])
        seconds = sum(cost_of(trial, "time") or 0.0 for trial in trials)
        best = tuple(each[0] for each in results) if results[0] else None
        if front is None:
            rows.append(ArmSummary(*counts, best[0] if best else None, seconds))
        else:
            share = sum(trial.number in front for trial in trials) / max(1, len(front))
            rows.append(ArmFrontSummary(*counts, best, seconds, share))
    return rows


def results_best_first(study: Study, trials: Iterable[FrozenTrial], objective: int) -> list[float]:
    results = (values[objective] for values in map(values_of, trials) if values)
    return sorted(results, reverse=signs_of(study)[objective] > 0)


def front_of(study: Study) -> set[int]:
    """The numbers of the feasible trials that no other dominates."""
    signs, front = np.array(signs_of(study)), ParetoFront(len(study.directions))
    trials = study.get_trials(deepcopy=False)
    results = {trial.number: signs * values for trial in trials if (values := values_of(trial))}
    for result in results.values():
        front.add(result)
    points = set(map(tuple, front.points))
    return {number for number, result in results.items() if tuple(result) in points}


def trials_by_arm(
    study: Study, arm: str | None
) -> list[tuple[CategoricalChoiceType, list[FrozenTrial]]]:
    """Each choice with its finished trials. Empty if no trial has a parameter yet."""
    trials = study.get_trials(deepcopy=False)
    name = find_arm(study) if arm is None else arm
    if name is None or not any(name in trial.params for trial in trials):
        found = sorted({key for trial in trials for key in trial.params})
        if found:
            wanted = "categorical parameter" if arm is None else f"parameter {arm!r}"
            raise ValueError(f"The study has no {wanted} to be the arm. It has {found}.")
        return []

    # Keyed by repr, since Optuna lets NaN and lists through as choices.
    groups: dict[str, tuple[CategoricalChoiceType, list[FrozenTrial]]] = {}
    for trial in trials:
        if name in trial.distributions:
            distribution = check_arm(name, trial.distributions[name])
            for choice in distribution.choices:
                groups.setdefault(repr(choice), (choice, []))
            if trial.state.is_finished():
                index = int(distribution.to_internal_repr(trial.params[name]))
                groups[repr(distribution.choices[index])][1].append(trial)
    return list(groups.values())
