"""Times each arm's first candidate on growing samples. Their scores are not used."""

import math
import warnings
from dataclasses import replace

from maxbandit_optuna._workers import Workers
from maxbandit_sklearn._boosting.stopping import Limits
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import ALIKE, Ladder
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._timing.budget import LONG_FIT, SHORT_FIT
from maxbandit_sklearn._timing.curve import STEP
from maxbandit_sklearn._timing.planner import Planner

_LEAST_ROWS = 20  # Many estimators refuse fewer rows, and a slow one takes long on more.


class Probe:
    """Times the arms. `fit_timeout` is the seconds after which the workers stop any fit."""

    def __init__(self, planner: Planner, workers: Workers, fit_timeout: float) -> None:
        self._planner, self._workers = planner, workers
        self._share = LONG_FIT * planner.budget.timeout
        self._short = SHORT_FIT * planner.budget.timeout
        self._patience = min(self._share, fit_timeout)
        self._untimed: dict[Candidate, list[int]] = {}  # The samples that each has yet to try.
        self._spent = 0.0

    def run(self, proposer: Proposer) -> list[Candidate]:
        """Return the candidates that were timed.

        The growing samples get one share of the timeout, and the whole probe at most two.
        """
        if not (
            self._planner.budget.is_limited and (samples := sample_rungs(self._planner.ladder))
        ):
            return []
        end = 2 * self._share
        while proposer.has_untried_arm and self._spent < end and self._workers.has_room():
            if not (candidate := proposer.propose()):
                break
            self._untimed[candidate] = list(samples)
            self._time(candidate, samples[0], is_warm_up=True)
        while self._untimed and self._workers.has_room():
            candidate = min(self._untimed, key=self._next_seconds)
            if self._spent + self._next_seconds(candidate) > end:
                break
            rung = self._untimed[candidate].pop(0)
            if rung != samples[0]:
                end = min(end, self._spent + self._share)
            self._time(candidate, rung)
        return list(self._untimed)

    def _next_seconds(self, candidate: Candidate) -> float:
        """The time of the candidate's next sample, or infinity if that is not wanted.

        A long sample is wanted only as a repeat, or if the arm's folds look costly. That may be
        overhead, or a jump in its time. A booster's would only show its limit.
        """
        if not self._untimed[candidate]:
            return math.inf
        costs, ladder = self._planner.costs, self._planner.ladder
        rung, (last, record) = self._untimed[candidate][0], [*candidate.timings.items()][-1]
        seconds = costs.own(candidate, rung) + costs.shared([candidate.arm], rung)
        if rung == last or seconds < self._short:
            return seconds
        folds = len(ladder.order) * self._planner.seconds([candidate], ladder.order[0])
        if candidate.arm.stops or folds < self._share:
            return math.inf
        return min(seconds, STEP * record.own_seconds + costs.shared([candidate.arm], rung))

    def _time(self, candidate: Candidate, rung: int, is_warm_up: bool = False) -> None:
        fit = candidate.fit_on(rung, Limits(self._short) if candidate.arm.stops else None)
        if (
            is_warm_up and fit.shared
        ):  # A first fit may import or compile, so all of it is repeated.
            fit = replace(fit, shared=fit.shared._replace(key=(fit.shared.key, "warm-up")))
        with warnings.catch_warnings(action="ignore"):
            _, result, loss = self._workers.run(fit, self._patience)
        if loss:  # The search itself finds out whether the candidate is to blame.
            self._untimed[candidate] = []
            if not isinstance(loss, TimeoutError):
                return
        record = candidate.timings[rung] = (
            result[0] if result else Record.of_loss(loss, self._patience)
        )
        candidate.seconds += record.seconds
        self._spent += record.seconds
        self._planner.learn(candidate, None if is_warm_up else rung)


def sample_rungs(ladder: Ladder) -> list[int]:
    """The samples of a fold, from the smallest up. Rare classes can make small ones all alike."""
    rungs: list[int] = []
    larger = ladder.size(ladder.order[0])[0]
    rows = larger // STEP if ladder.task.folds[0][0] is not None else 0
    while rows >= _LEAST_ROWS and ALIKE * ladder.size(-rows)[0] < larger:
        rungs.insert(0, -rows)
        larger, rows = ladder.size(-rows)[0], rows // STEP
    return rungs if len(rungs) > 1 else []  # One size alone cannot tell overhead from growth.
