"""Times each arm's first candidate on growing samples. Their scores are not used."""

import math
import warnings
from dataclasses import replace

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

        A first fit may import or compile, so it is repeated. These fits may take as long as one
        candidate, and the growing samples a fifth of what is then left.
        """
        budget = self._planner.budget
        if not (budget.is_limited and (samples := self._planner.ladder.samples)):
            return []
        first, end = samples[0], LONG_CANDIDATE * budget.timeout
        while proposer.has_untried_arm and self._allows(0, end) and (new := proposer.propose()):
            self._untimed[new] = samples[1:]
            self._time(new, first, is_warm_up=True)
        for candidate in sorted(self._untimed, key=lambda each: each.seconds):
            is_short = candidate.is_timed and candidate.seconds < self._share
            if is_short and self._allows(candidate.seconds, end):
                self._time(candidate, first)
        end = self._spent + LONG_FIT * budget.left()
        while self._untimed:
            candidate = min(self._untimed, key=self._next_seconds)
            if not self._allows(self._next_seconds(candidate), end):
                break
            self._time(candidate, self._untimed[candidate].pop(0))
        return list(self._untimed)

    def _allows(self, seconds: float, end: float) -> bool:
        return self._spent + seconds < end and self._workers.has_room()

    def _next_seconds(self, candidate: Candidate) -> float:
        """The time of the candidate's next sample, or infinity if that is not wanted.

        A long sample is wanted only if the arm's folds look costly, which may be mere overhead.
        A booster's would only show its limit.
        """
        if not self._untimed[candidate]:
            return math.inf
        costs, order = self._planner.costs, self._planner.ladder.order
        rung = self._untimed[candidate][0]
        seconds = costs.own(candidate, rung) + costs.shared([candidate.arm], rung)
        folds = len(order) * self._planner.seconds([candidate], order[0])
        is_wanted = seconds < self._short or (folds > self._share and not candidate.arm.stops)
        return seconds if is_wanted else math.inf

    def _time(self, candidate: Candidate, rung: int, is_warm_up: bool = False) -> None:
        fit = candidate.fit_on(rung, Limits(self._short) if candidate.arm.stops else None)
        if is_warm_up and fit.shared:  # The repeat is to fit the shared steps again.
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
        self._spent += min(record.seconds, self._share)  # One slow arm must not leave all untimed.
        self._planner.learn(candidate, None if is_warm_up else rung)
