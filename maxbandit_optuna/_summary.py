"""A study's trials, arm by arm."""

from collections.abc import Iterable
from typing import NamedTuple

from optuna import Study
from optuna.distributions import CategoricalChoiceType
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from maxbandit_optuna._arm import check_arm, find_arm
from maxbandit_optuna._pulls import cost_of, result_of


class ArmSummary(NamedTuple):
    arm: CategoricalChoiceType
    pulls: int
    failures: int
    best: float | None
    seconds: float


def summarize(study: Study, arm: str | None = None) -> list[ArmSummary]:
    """One row for each choice of the arm, in any study. `pandas.DataFrame` accepts the list.

    A row has `arm`, `pulls` (finished trials), `failures` (failed, pruned or infeasible ones),
    `best` (None without a result) and `seconds`.

    Args:
        arm: The parameter's name. By default it is the one that `find_arm` gives.
    """
    rows = []
    for choice, trials in trials_by_arm(study, arm):
        results = results_best_first(study, trials)
        seconds = sum(cost_of(trial, "time") or 0.0 for trial in trials)
        best = results[0] if results else None
        rows.append(ArmSummary(choice, len(trials), len(trials) - len(results), best, seconds))
    return rows


def results_best_first(study: Study, trials: Iterable[FrozenTrial]) -> list[float]:
    results = (result for result in map(result_of, trials) if result is not None)
    return sorted(results, reverse=study.direction == StudyDirection.MAXIMIZE)


def trials_by_arm(
    study: Study, arm: str | None
) -> list[tuple[CategoricalChoiceType, list[FrozenTrial]]]:
    """Each choice with its finished trials. Empty if no trial has a parameter yet."""
    if len(study.directions) > 1:
        raise ValueError("A multi-objective study has no single best value for an arm.")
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
