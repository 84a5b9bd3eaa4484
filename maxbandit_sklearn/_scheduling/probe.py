"""Times each arm's first candidate on growing samples. Their scores are not used."""

import math
import warnings

from maxbandit_optuna._workers import Workers
from maxbandit_sklearn._boosting.stopping import Limits
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._timing.budget import LONG_FIT, SHORT_FIT
from maxbandit_sklearn._timing.planner import LONG_CANDIDATE, Planner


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

        A first fit may import or compile, so it is repeated, and it takes a second size to tell
        overhead from growth. Shared steps are fitted once for each size. These fits may take as
        long as one candidate, and the larger samples a fifth of what is then left.
        """
        budget = self._planner.budget
        if not (budget.is_limited and (samples := self._planner.ladder.samples)):
            return []
        end = LONG_CANDIDATE * budget.timeout
        while proposer.has_untried_arm and self._allows(0, end) and (new := proposer.propose()):
            self._untimed[new] = [samples[0], *samples]
            self._time_next(new)
        for rung in samples[:2]:
            due = [each for each, rungs in self._untimed.items() if rungs[:1] == [rung]]
            for candidate in sorted(due, key=lambda each: self._seconds(each, rung)):
                is_short = self._planner.costs.own(candidate, rung) < self._share
                if is_short and self._allows(self._seconds(candidate, rung), end):
                    self._time_next(candidate)
        end = self._spent + LONG_FIT * budget.left()
        while self._untimed:
            candidate = min(self._untimed, key=self._next_seconds)
            if not self._allows(self._next_seconds(candidate), end):
                break
            self._time_next(candidate)
        return list(self._untimed)

    def _allows(self, seconds: float, end: float) -> bool:
        return self._spent + seconds < end and self._workers.has_room()

    def _seconds(self, candidate: Candidate, rung: int) -> float:
        costs = self._planner.costs
        return costs.own(candidate, rung) + costs.shared([candidate.arm], rung)

    def _next_seconds(self, candidate: Candidate) -> float:
        """The time of the candidate's next sample, or infinity if that is not wanted.

        A booster keeps its own limit, so it gets a long sample only if its shared steps are costly.
        """
        if not self._untimed[candidate]:
            return math.inf
        arm, order = candidate.arm, self._planner.ladder.order
        seconds = self._seconds(candidate, self._untimed[candidate][0])
        shared = len(order) * self._planner.costs.shared([arm], order[0])
        is_wanted = not arm.stops or seconds < self._short or shared > self._share
        return seconds if is_wanted else math.inf

    def _time_next(self, candidate: Candidate) -> None:
        rung = self._untimed[candidate].pop(0)
        limits = Limits(self._short) if candidate.arm.stops else None
        fit = candidate.fit_on(rung, limits, only_times=True)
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
        self._spent += min(record.seconds, self._share)  # One slow arm must not leave all untimed.
        self._planner.learn(candidate, rung)
