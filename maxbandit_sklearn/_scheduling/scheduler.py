"""Decides which fit runs next and which stops, from the results so far and the budget."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from maxbandit_optuna._workers import Began, Ended
from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.pruner import Challenger, Pruner
from maxbandit_sklearn._scheduling.standings import Standings, stand_in
from maxbandit_sklearn._timing.planner import Planner

_GLANCE = 0.02  # The share of the timeout after which running fits are looked at again.
_OPENING = 0.25  # For this share of the timeout, untried arms go before paused candidates.
_MARGIN = 1.25  # A challenger is promised this much more time than it is expected to need.


@dataclass(frozen=True)
class Rules:
    can_stop: bool = False  # Whether the workers can stop a fit.
    fit_timeout: float = math.inf


@dataclass
class _Running:
    candidate: Candidate
    rung: int
    is_alone: bool
    began: float = math.inf


class Scheduler:
    """Decides which fit runs next and which stops.

    `opened` are the candidates that the probe has begun.
    """

    def __init__(
        self,
        ladder: Ladder,
        proposer: Proposer,
        planner: Planner,
        final: FinalModel,
        rules: Rules,
        progress: Progress,
        opened: Iterable[Candidate],
    ) -> None:
        self._ladder, self._proposer, self._final = ladder, proposer, final
        self._planner, self._budget = planner, planner.budget
        self._rules, self._progress = rules, progress
        self._standings = Standings(planner)
        self._pruner = Pruner(ladder, proposer.known, self._standings, planner)
        self._open: dict[Candidate, CrossValidation] = {}  # The oldest first.
        self._running: dict[Fit, _Running] = {}
        self._challenger: Challenger | None = None
        for candidate in proposer.known:
            self._pruner.learn_slope(candidate)
            self._standings.add(candidate)
            final.consider(candidate)
        # The quickest goes first, so that there is soon a model to fall back on.
        for candidate in sorted(opened, key=lambda each: planner.needs(each, each.missing)):
            self._pruner.learn_slope(candidate)
            self._open[candidate] = CrossValidation(candidate, self._pruner.leaders())
        self._reserve()

    def fits_to_stop(self) -> list[Fit]:
        stopped = []
        for fit, run in list(self._running.items()):
            seconds, candidate = self._budget.clock() - run.began, run.candidate
            if seconds >= self._rules.fit_timeout:
                limit = f"candidate_timeout={self._rules.fit_timeout} seconds"
                self.report(Ended(fit, loss=TimeoutError(f"The fit was stopped after {limit}.")))
                stopped.append(fit)
            elif self._is_overdue(run, seconds):
                self._end(candidate, Status.PAUSED)
                if self._rules.can_stop:
                    del self._running[fit]
                    stopped.append(fit)
        return stopped

    def next_fit(self) -> Fit | None:
        if any(run.is_alone for run in self._running.values()):
            return None
        going = [each for each in list(self._open.values()) if self._goes_on(each)]
        # A retry runs alone, which takes time that a first incumbent needs more.
        is_calm = self._standings.incumbent or not self._budget.is_limited
        chosen = (
            next((each for each in going if each.retries and is_calm), None)
            or next((each for each in going if each.needs_next_rung), None)
            or self._promote(is_idle=False)
            or self._admit(self._proposer.propose)
            or next((each for each in going if each.unstarted and not each.retries), None)
            or self._admit(self._proposer.long_shot)
            or self._promote(is_idle=True)
            or next((each for each in going if each.retries), None)
        )
        return None if not chosen or (chosen.retries and self._running) else self._start(chosen)

    def is_done(self) -> bool:
        """Whether the search is over. It waits for a needless fit only if it cannot stop it."""
        is_over = not self._open and self._proposer.is_exhausted and self._rules.can_stop
        return not self._running or is_over or self._time_left() <= 0

    def look_ahead(self) -> None:
        """Choose the next candidate while the workers are busy, unless newer results could help."""
        is_early = self._planner.workers > 1 and not self._budget.is_limited
        if is_early and not any(each.needs_next_rung for each in self._open.values()):
            self._admit(self._proposer.propose)

    def patience(self) -> float:
        """The seconds for which there is nothing to decide, unless there is news."""
        began = [run.began for run in self._running.values()]
        longest = max(0.0, self._budget.clock() - min(began, default=math.inf))
        glance = _GLANCE * self._budget.timeout
        return min(self._time_left(), self._rules.fit_timeout - longest, glance)

    def report(self, news: Began | Ended) -> None:
        run = self._running.get(news.call)  # None if it was stopped.
        if run and isinstance(news, Began):
            run.began = self._budget.clock()
        elif run and isinstance(news, Ended):
            del self._running[news.call]
            if (each := self._open.get(run.candidate)) and each.awaits(run.rung):
                self._add(each, run, news)

    def close(self) -> None:
        """End the candidates that the timeout has cut short."""
        for candidate in list(self._open):
            has_failed = candidate.has_failed and candidate.folds
            self._end(candidate, Status.FAILED if has_failed else Status.PAUSED)

    def _time_left(self) -> float:
        """The seconds left to wait for running fits. There is no limit until one has a score."""
        if not self._budget.is_limited:
            return math.inf
        unfinished = [*self._standings.paused, *self._open]
        has_result = self._standings.incumbent or stand_in(unfinished, self._planner)
        return self._budget.left() - self._budget.reserved if has_result else math.inf

    def _is_overdue(self, run: _Running, seconds: float) -> bool:
        """Whether a first fit has run so long that its candidate cannot finish."""
        candidate = run.candidate
        if candidate.folds or candidate not in self._open or not self._budget.is_limited:
            return False
        if seconds > self._planner.fit(candidate.arm, candidate.draw, run.rung).high:
            self._planner.learn_of_stopped(candidate, run.rung, seconds)
            rest = self._open[candidate].unstarted
            can_finish = self._planner.can_run(candidate.arm, candidate.draw, rest, True)
            return not can_finish and self._standings.incumbent is not None
        return False

    def _goes_on(self, each: CrossValidation) -> bool:
        """Whether the candidate may start another fit. If it never will, it ends here."""
        status = self._pruner.verdict(each)
        is_held = status is Status.PAUSED and each.is_waiting and not each.retries
        if status is not Status.RUNNING and not is_held:
            self._end(each.candidate, status)
        # A first fold runs alone if the others depend on its time or on its rounds.
        is_first = each.is_waiting and not (each.candidate.folds or each.retries)
        is_alone = is_first and (self._budget.is_limited or each.candidate.arm.stops)
        return status is Status.RUNNING and not is_alone

    def _admit(self, propose: Callable[[], Candidate | None]) -> CrossValidation | None:
        began = self._budget.clock()
        if not (candidate := propose()):
            return None
        candidate.seconds += self._budget.clock() - began
        if candidate.continues in self._standings.paused:
            self._standings.paused.remove(candidate.continues)
        self._open[candidate] = CrossValidation(candidate, self._pruner.leaders())
        if candidate.continues:
            self._reserve()
        return self._open[candidate]

    def _promote(self, is_idle: bool) -> CrossValidation | None:
        """Go on with the challenger once it is worth its time, or when nothing else can start."""
        if is_idle:
            challenger = self._pruner.challenger(is_idle)
        elif challenger := self._challenger:
            arm, draw = challenger.candidate.arm, challenger.candidate.draw
            is_worth_it = self._planner.folds(arm, draw, challenger.folds) <= self._budget.stake()
            if not (is_worth_it and self._planner.can_run(arm, draw, challenger.folds, True)):
                return None
        return challenger and self._admit(lambda: self._proposer.resume(challenger.candidate))

    def _start(self, each: CrossValidation) -> Fit:
        candidate, is_alone = each.candidate, bool(each.retries)
        rung = min(each.retries) if is_alone else each.unstarted.pop(0)
        fit = each.retries.pop(rung, None) or candidate.fit_on(
            rung,
            self._planner.limits(candidate, rung),
            stage=self._progress.stage_of(candidate),
            announcement=self._progress.announcement(candidate, rung),
            may_raise=self._ladder.task.raises and rung >= 0,
            warns=rung >= 0,
            records_output=candidate.has_seeds and not candidate.records,
            predicts=self._final.rows_to_predict(rung),
        )
        self._running[fit] = _Running(candidate, rung, is_alone)
        return fit

    def _add(self, each: CrossValidation, run: _Running, ended: Ended) -> None:
        candidate, rung, (fit, result, loss) = each.candidate, run.rung, ended
        record, model = result or (None, None)
        if loss and not (run.is_alone or isinstance(loss, TimeoutError)):
            each.retries[rung] = fit
            return
        if loss and self._ladder.task.raises:
            loss.add_note(f"It is of arm {fit.arm!r}, with {candidate.params}.")
            raise loss
        record = record or Record.of_loss(loss, max(0.0, self._budget.clock() - run.began))
        self._progress.show_fit(candidate, rung, record)
        if self._proposer.window is None:
            each.leaders = self._pruner.leaders()
        candidate.take_predictions(rung, record)
        candidate.model = model
        each.add(rung, record)
        while candidate in self._open and each.count_next():
            self._planner.learn(candidate)
            self._goes_on(each)
        if candidate in self._open and self._budget.is_limited and not self._standings.incumbent:
            self._reserve()

    def _end(self, candidate: Candidate, status: Status) -> None:
        began = [run.began for run in self._running.values() if run.candidate is candidate]
        if status is Status.PAUSED:
            candidate.seconds += sum(max(0.0, self._budget.clock() - each) for each in began)
        del self._open[candidate]
        if not candidate.records:
            self._proposer.drop(candidate)
            return
        candidate.status = status
        self._pruner.learn_slope(candidate)
        candidate.estimate = self._pruner.estimate(candidate)
        self._proposer.finish(candidate)
        self._standings.add(candidate)
        self._final.consider(candidate)
        self._reserve()
        self._progress.show_candidate(candidate, self._standings.incumbent)

    def _reserve(self) -> None:
        """Keep time for the final model, and for the folds of the best paused candidate."""
        standings, planner, budget = self._standings, self._planner, self._budget
        is_opening = self._proposer.has_untried_arm and budget.clock() < _OPENING * budget.timeout
        is_busy = is_opening or any(each.continues for each in self._open)
        self._challenger = None if is_busy else self._pruner.challenger(is_idle=False)
        planner.promised = _MARGIN * planner.needs(*self._challenger) if self._challenger else 0.0
        if standings.incumbent or not budget.is_limited:
            budget.reserved = self._final.seconds(standings.incumbent)
            return
        # A refit that is bound to be late gets no time, since a quicker arm may yet be found.
        leader = stand_in([*standings.paused, *self._open], planner) or standings.first_fitted
        refit = planner.needs(leader, []) if leader else 0.0
        budget.reserved = refit if budget.keeps_promise(refit) else 0.0
        if budget.reserved and not (self._challenger or is_opening):
            planner.promised = self._final.seconds(leader)
