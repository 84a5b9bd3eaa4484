"""How much work one pull does, and what the bandit is charged for it."""

from typing import NamedTuple

from optuna.trial import FrozenTrial

from rcpsp_demo.instance import Instance
from rcpsp_demo.result import ARM

# Against the clock, longer pulls dilute Optuna's time.
_PLACEMENTS, _TIMED_PLACEMENTS = 6_000, 40_000
_USUAL_DURATION = 20
# A population pays off late. The bandit cannot see that, since any arm that follows the best
# schedule pays as much in the meantime. So `evolve` gets this much more work for the same charge.
_FAVOUR = 4


class Effort(NamedTuple):
    placements: int  # Of a local search.
    rule_runs: int = 1
    breeding_rounds: int = 1  # `evolve` does both so many times over.


def plan_effort(instance: Instance, is_timed: bool, has_only_rules: bool) -> Effort:
    size = len(instance.durations)
    # A placement takes longer on a long time line.
    stretch = max(sum(instance.durations), instance.horizon / 10) / size / _USUAL_DURATION
    placements = max(1, int((_TIMED_PLACEMENTS if is_timed else _PLACEMENTS) / max(1, stretch)))
    if has_only_rules and not is_timed:
        return Effort(placements)  # The paper's arms: one schedule a pull.
    # About as much work, since a rule's placement takes time in proportion to the size.
    rule_runs = max(1, 10 * placements // (size + 20) ** 2)
    return Effort(placements, rule_runs, 1 if is_timed else _FAVOUR)


def cost_of_pull(trial: FrozenTrial) -> float | None:
    """For a search against the clock."""
    if not trial.duration:
        return None
    return trial.duration.total_seconds() / (_FAVOUR if trial.params.get(ARM) == "evolve" else 1)
