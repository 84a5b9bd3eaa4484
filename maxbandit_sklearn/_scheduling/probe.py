"""Times each arm's first candidate on growing samples, and fixes the ladder's rungs by that."""

import math
from itertools import accumulate
from statistics import median_high

from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers import Workers
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._timing.planner import Planner

_STEP = 4  # Each sample has this many times the rows of the last.
_STEEP = 1.4  # Time grows steeply if it grows this much faster than the rows.
_LEAST_ROWS = 60  # Fewer rows say little about a fit's time.
_ENOUGH_TESTS = 1000  # A score rests on at least this many test rows, where folds are cheap.
# These are shares of the timeout. Larger ones give surer scores, and fewer candidates.
_PROBE = 0.2  # The most that the probe takes, and the longest that it waits for one fit.
_SAMPLE = 1 / 80  # An arm's sample is the first on which a fit takes this long.
# The time for a candidate's folds. An arm whose one fold takes more is sampled.
_CANDIDATE = 1 / 16


class Probe:
    """Times each arm's first candidate on growing samples.

    `fit_timeout` is the seconds after which the workers stop any fit.
    """

    def __init__(
        self, ladder: Ladder, planner: Planner, workers: Workers, fit_timeout: float
    ) -> None:
        self._sizes, self._planner, self._workers = _sizes(ladder), planner, workers
        self._timeout = planner.budget.timeout
        self._patience = min(_PROBE * self._timeout, fit_timeout)
        self._untimed: dict[Candidate, list[int]] = {}  # The sizes that each has yet to try.

    def run(self, proposer: Proposer) -> list[Candidate]:
        """Return the candidates that were timed. Small data need none."""
        is_wanted = self._sizes and self._planner.budget.is_limited
        while is_wanted and proposer.has_untried_arm and self._has_time(_PROBE):
            if not (candidate := proposer.propose()):
                break
            self._untimed[candidate] = list(self._sizes)
            while self._untimed[candidate] and self._is_quick(candidate):
                self._time_next(candidate)
        while doubtful := self._doubtful():
            self._time_next(min(doubtful, key=_last_seconds))
        return list(self._untimed)

    def _is_quick(self, candidate: Candidate) -> bool:
        """Whether the candidate's last fit was quick enough to try a larger sample.

        One fit alone is not trusted, since a first fit may import or compile something.
        """
        is_known = len(candidate.records) > 1 and not candidate.has_failed
        return _last_seconds(candidate) <= (_SAMPLE if is_known else _PROBE) * self._timeout

    def _doubtful(self) -> list[Candidate]:
        """The candidates that look too slow for a fold, but whose next sample may disprove it.

        That is so after steep growth, and for a booster. If all look too slow, any is worth it.
        """
        slow = _too_slow(list(self._untimed), self._planner)
        is_hopeless = len(slow) == len(self._untimed)

        def is_worth_a_sample(each: Candidate) -> bool:
            is_urgent = is_hopeless or each.arm.stops  # The probe may then take twice its share.
            has_time = self._has_time(_PROBE * (1 + is_urgent), _STEP * _last_seconds(each))
            return has_time and (is_urgent or _grew_steeply(each))

        return [each for each in slow if self._untimed[each] and is_worth_a_sample(each)]

    def _has_time(self, share: float, seconds: float = 0.0) -> bool:
        spent = sum(each.seconds for each in self._untimed)
        return spent + seconds <= share * self._timeout and self._workers.has_room()

    def _time_next(self, candidate: Candidate) -> None:
        rung, planner = -self._untimed[candidate].pop(0), self._planner
        fit = candidate.fit_on(rung, planner.limits(candidate, rung), warns=False)
        _, result, loss = self._workers.run(fit, self._patience)
        if result:
            record, _ = result
            candidate.add(rung, record)
            candidate.seconds += record.seconds
            planner.learn(candidate)
            return
        self._untimed[candidate] = []  # The search itself finds out whether it is to blame.
        if isinstance(loss, TimeoutError):
            candidate.seconds += self._patience
            planner.learn_of_stopped(candidate, rung, self._patience)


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
    timeout, first = planner.budget.timeout, ladder.order[0]
    share = _CANDIDATE * timeout
    folds = {}
    ladder.samples = dict.fromkeys(ladder.task.fit_params, sizes[0])
    for name, each in {each.arm.name: each for each in candidates}.items():
        folds[each] = planner.fit(each.arm, each.draw, first).likely
        scored = [r for r, score in each.scores.items() if r < 0 and not math.isnan(score)]
        slow = (r for r in scored[1:] if each.records[r].seconds > _SAMPLE * timeout)
        sample = next(slow, min(scored, default=-sizes[0]))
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
    slow = _too_slow(candidates, planner)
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


def _too_slow(candidates: list[Candidate], planner: Planner) -> list[Candidate]:
    return [one for one in candidates if not planner.can_run(one.arm, one.draw, one.missing[:1])]


def _last_seconds(candidate: Candidate) -> float:
    """The time of its latest sample. Shared steps count less, as they are mostly overhead."""
    record = next(reversed(candidate.records.values()), Record())
    return record.seconds - record.preparing * (1 - 1 / _STEP)


def _grew_steeply(candidate: Candidate) -> bool:
    seconds = [each.seconds - each.preparing for each in candidate.records.values()]
    return len(seconds) > 1 and seconds[-1] > _STEEP * _STEP * seconds[-2]
