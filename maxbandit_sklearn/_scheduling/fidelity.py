"""Fixes the folds that all scores of a timed race rest on, and says which arms can afford them."""

from itertools import accumulate
from statistics import median_high

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import STEP, Ladder
from maxbandit_sklearn._timing.planner import LONG_CANDIDATE, Planner

# More of either gives surer scores, and fewer candidates.
_ENOUGH_TESTS = 1000  # A score rests on this many test rows, if the arms can afford it.
_CANDIDATE = 1 / 16  # The share of the timeout for the folds of a typical candidate.


def fix_fidelity(planner: Planner, least: int) -> None:
    """Set the ladder's folds, at `least` so many, or a sample if no arm can afford a fold."""
    ladder, timeout = planner.ladder, planner.budget.timeout
    timed, first = list(planner.costs.first.values()), ladder.order[0]
    if not (ladder.adapts and timed):
        return
    timely = [each for each in timed if planner.has_time(each, [first])]
    if not timely:
        quickest, samples = min(timed, key=planner.refit), ladder.samples
        for rung in samples:  # Where overhead dominates, more rows cost little.
            most = max(_CANDIDATE * timeout, STEP * planner.own(quickest, samples[0]))
            if planner.own(quickest, rung) <= most:
                ladder.sample = -rung
        return
    typical = median_high(max(1e-6, planner.own(each, first)) for each in timely)
    tests = accumulate(ladder.size(fold)[1] for fold in ladder.order)
    enough = 1 + sum(count < _ENOUGH_TESTS for count in tests)
    wanted = max(enough, planner.workers * _CANDIDATE * timeout / typical)
    for_folds = LONG_CANDIDATE * timeout - max(map(planner.refit, timely))
    affordable = planner.workers * for_folds / max(1e-6, planner.seconds(timely, first))
    ladder.depth = int(max(least, min(wanted, affordable, len(ladder.order))))


def advice(ladder: Ladder) -> str:
    """What a user can do about a lack of time."""
    if ladder.races:
        return "Give the search more time or fewer rows."
    return "Give the search more time or fewer rows, or set racing=True to allow fewer folds."


def in_turn(candidates: list[Candidate], planner: Planner) -> list[Candidate]:
    """The arms' first candidates in their order, without those that cannot afford the fidelity.

    The quickest soon gives a model. Boosters come next, since they cannot overrun.
    """
    rungs, budget = planner.ladder.counted, planner.budget

    def seconds(each: Candidate) -> float:
        fit = planner.own(each, rungs[0]) + planner.costs.shared([each.arm], rungs[0])
        return len(rungs[:: planner.workers]) * fit + planner.refit(each)

    rising = sorted(candidates, key=lambda each: (not each.is_timed, seconds(each)))
    timely = [each for each in rising if planner.has_time(each, rungs)]
    if all(record.error for each in timely for record in each.timings.values()):
        timely += [each for each in rising if each not in timely]  # No other may give a model.
    for each in rising:
        if each not in timely:
            warn(
                f"Arm {each.arm.name!r} is left out: judging by samples of up to "
                f"{-min(each.timings, default=0)} rows, one candidate and its refit would take "
                f"{seconds(each):.2g} seconds, and {max(0, budget.left()):.2g} are left. "
                + advice(planner.ladder)
            )
    return timely[:1] + sorted(timely[1:], key=lambda each: not each.arm.stops)
