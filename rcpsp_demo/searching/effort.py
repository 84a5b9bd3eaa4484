"""How much work one pull does. It is about the same for every arm."""

from typing import NamedTuple

from optuna.trial import FrozenTrial

from rcpsp_demo.instance import Instance

# An arm's first few pulls must show where it is heading. Longer ones also dilute Optuna's time.
_PLACEMENTS, _TIMED_PLACEMENTS = 20_000, 60_000


class Effort(NamedTuple):
    placements: int  # Of a local search.
    rule_runs: int = 1


def plan_effort(instance: Instance, is_timed: bool, has_only_rules: bool) -> Effort:
    size = len(instance.durations)
    placements = _TIMED_PLACEMENTS if is_timed else _PLACEMENTS
    if has_only_rules and not is_timed:
        return Effort(placements)  # The paper's arms: one schedule a pull.
    # About as much work, since a rule's placement takes time in proportion to the size.
    rule_runs = max(1, 20 * placements // (size + 20) ** 2)
    return Effort(placements, rule_runs)


def cost_of_pull(trial: FrozenTrial) -> float | None:
    """A pull's seconds. Results that release 1b078f2 pickled name this function."""
    return trial.duration.total_seconds() if trial.duration else None
