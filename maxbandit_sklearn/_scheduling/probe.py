"""Times each arm's first candidate on growing samples, and fixes the ladder's rungs by that."""

import math
from itertools import accumulate
from statistics import median_high

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._timing.planner import Planner
from maxbandit_sklearn._workers import Workers

_STEP = 4  # Each sample has this many times the rows of the last.
_LEAST_ROWS = 60  # Fewer rows say little about a fit's time.
_ENOUGH_TESTS = 1000  # A score rests on at least this many test rows, where folds are cheap.
# These are shares of the timeout. Larger ones give surer scores, and fewer candidates.
_PROBE = 0.2  # The most that the probe takes, and the longest that it waits for one fit.
_SAMPLE = 1 / 80  # An arm's sample is the first on which a fit takes this long.
_CANDIDATE = (
    1 / 16
)  # The time for a candidate's folds. An arm whose one fold takes more is sampled.


def probe(
    ladder: Ladder, proposer: Proposer, planner: Planner, workers: Workers, fit_timeout: float
) -> list[Candidate]:
    """Return the candidates that were timed. Small data need none."""
    timed: list[Candidate] = []
    sizes, limit = _sizes(ladder), _PROBE * planner.budget.timeout
    while sizes and planner.budget.is_limited and proposer.has_untried_arm and workers.has_room():
        if sum(each.seconds for each in timed) > limit or not (candidate := proposer.propose()):
            break
        timed.append(candidate)
        _climb(candidate, sizes, planner, workers, min(limit, fit_timeout))
    return timed


def fix_rungs(ladder: Ladder, candidates: list[Candidate], planner: Planner, least: int) -> None:
    """Set the arms' samples and the number of folds, from one timed candidate of each arm.

    Args:
        ladder: The ladder to set. An arm that was not timed starts on the smallest sample.
        candidates: Those whose times are known, the later ones counting.
        planner: Forecasts their folds.
        least: The folds that stored scores rest on, which are not given up.
    """
    if not (ladder.adapts and (sizes := _sizes(ladder))):
        return
    share, first = _CANDIDATE * planner.budget.timeout, ladder.order[0]
    folds = {}
    ladder.samples = dict.fromkeys(ladder.task.fit_params, sizes[0])
    for name, each in {each.arm.name: each for each in candidates}.items():
        folds[each] = planner.fit(each.arm, each.draw, first).likely
        sample = each.sample if each.sample and not each.has_failed else -sizes[0]
        ladder.samples[name] = -sample
        whole, part = (planner.own(each.arm, each.draw, rung).likely for rung in (first, sample))
        # A sample that saves less than half of a fold's time is not worth its bias.
        if whole <= max(share, 2 * part, planner.time_for_rounds() * each.arm.stops):
            del ladder.samples[name]
    timely = [folds[each] for each in folds if planner.can_run(each.arm, each.draw, [first])]
    typical = max(1e-6, median_high(timely or [math.inf]))
    tests = accumulate(ladder.size(fold)[1] for fold in ladder.order)
    enough = 1 + sum(count < _ENOUGH_TESTS for count in tests) if typical <= share else 1
    affordable = int(share / typical) * planner.workers
    ladder.depth = min(len(ladder.order), max(least, enough, affordable))


def warn_of_slow_arms(candidates: list[Candidate], planner: Planner) -> None:
    """Name the arms that have no time for a fold and a refit, if another arm has."""
    slow = [one for one in candidates if not planner.can_run(one.arm, one.draw, one.missing[:1])]
    for each in slow if len(slow) < len(candidates) else ():
        warn(
            f"Arm {each.arm.name!r} is left out: one fold and the refit would take about "
            f"{planner.needs(each, each.missing[:1]):.2g} seconds, and "
            f"{max(0, planner.budget.left()):.2g} are left."
        )


def _sizes(ladder: Ladder) -> list[int]:
    """The rows of the samples, rising. There are none unless a fold has room for two.

    Without a timed race, they are only for a refit that has far more rows than a fold.
    """
    fold = ladder.size(ladder.order[0])[0]
    is_wanted = ladder.adapts or ladder.task.count() > _STEP * fold
    steps = int(math.log(max(1, fold / _LEAST_ROWS), _STEP)) if is_wanted else 0
    return [fold // _STEP**step for step in range(steps, 0, -1)] if steps > 1 else []


def _climb(
    candidate: Candidate, sizes: list[int], planner: Planner, workers: Workers, patience: float
) -> None:
    """Fit on each size until one is slow enough to forecast from, and does not fail."""
    timeout = planner.budget.timeout
    for rows in sizes:
        fit = candidate.fit_on(-rows, planner.limits(candidate, -rows), warns=False)
        _, record, _, loss = workers.run(fit, patience)
        if isinstance(loss, TimeoutError):
            candidate.seconds += patience
            planner.learn_of_stopped(candidate, -rows, patience)
        if record is None:  # The search itself finds out whether the candidate is to blame.
            return
        candidate.add(-rows, record)
        candidate.seconds += record.seconds
        planner.learn(candidate)
        # One fit alone is not trusted, since a first fit may import or compile something.
        is_known = len(candidate.records) > 1 and not candidate.has_failed
        seconds = record.seconds - record.preparing * (1 - 1 / _STEP)  # That is mostly overhead.
        if seconds > (_SAMPLE if is_known else _PROBE) * timeout:
            return
