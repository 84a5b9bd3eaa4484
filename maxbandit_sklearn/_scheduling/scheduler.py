"""Decides which fit runs next and which stops, from the results so far and the budget."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from maxbandit_optuna._workers import Began, Ended
from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._fitting.repeated_warnings import show_caught
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.pruner import Pruner
from maxbandit_sklearn._scheduling.standings import Standings, stand_in
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.budget import SHORT_FIT
from maxbandit_sklearn._timing.planner import Planner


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
    """Decides which fit runs next and which stops. `opened` are the candidates to run first."""

    def __init__(
        self,
        proposer: Proposer,
        planner: Planner,
        final: FinalModel,
        rules: Rules,
        progress: Progress,
        opened: Iterable[Candidate],
    ) -> None:
        self._ladder, self._proposer, self._final = planner.ladder, proposer, final
        self._planner, self._budget = planner, planner.budget
        self._rules, self._progress = rules, progress
        self._standings = Standings(planner, final)
        self._pruner = Pruner(proposer.known, self._standings, planner)
        for candidate in proposer.known:
            self._standings.add(candidate)
        paused = (one for one in proposer.known if one.status is Status.PAUSED and one.missing)
        self._paused = sorted(paused, key=lambda one: (one.has_failed, -one.estimate))
        self._open: dict[Candidate, CrossValidation] = {}
        for one in opened:  # The first has to run however long it takes.
            samples = planner.larger_samples(one) if self._open else []
            self._open[one] = CrossValidation(one, self._pruner.leaders(), samples)
        self._running: dict[Fit, _Running] = {}

    def give_up_slow_fits(self) -> list[Fit]:
        """Return the fits that the workers are to stop."""
        stopped = []
        for fit, run in list(self._running.items()):
            seconds = self._budget.clock() - run.began
            if seconds >= self._rules.fit_timeout:
                limit = f"candidate_timeout={self._rules.fit_timeout} seconds"
                self.report(Ended(fit, loss=TimeoutError(f"The fit was stopped after {limit}.")))
                stopped.append(fit)
            elif self._budget.is_limited and run.candidate in self._open and not run.candidate.done:
                self._watch_first_fit(run, seconds)
                if run.candidate not in self._open and self._rules.can_stop:
                    del self._running[fit]
                    stopped.append(fit)
        return stopped

    def next_fit(self) -> Fit | None:
        if any(run.is_alone for run in self._running.values()):
            return None
        for each in list(self._open.values()):
            self._end_if_over(each)
        chosen = self._choose()
        if chosen is None or (chosen.retries and self._running):
            return None
        return self._start(chosen)

    def is_done(self) -> bool:
        """Whether the search is over. It waits for a needless fit only if it cannot stop it."""
        is_over = not self._open and self._proposer.is_exhausted and self._rules.can_stop
        return not self._running or is_over or self._time_left() <= 0

    def look_ahead(self) -> None:
        """Choose the next candidate while the workers are busy, unless newer results could help."""
        is_early = self._planner.workers > 1 and not self._budget.is_limited
        if is_early and not any(map(self._needs_next_rung, self._open.values())):
            self._admit()

    def patience(self) -> float:
        """The seconds for which there is nothing to decide, unless there is news."""
        began = [run.began for run in self._running.values()]
        longest = max(0.0, self._budget.clock() - min(began, default=math.inf))
        glance = SHORT_FIT * self._budget.timeout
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
        for candidate, each in list(self._open.items()):
            self._end(each, Status.FAILED if candidate.has_failed else Status.OUT_OF_TIME)

    def _choose(self) -> CrossValidation | None:
        """The candidate that gets the next fit. A fit that may be wasted waits for a new one."""
        retried = next((each for each in self._open.values() if each.retries), None)
        # A retry runs alone, which takes time that a first incumbent needs more.
        if retried and (self._standings.incumbent or not self._budget.is_limited):
            return retried
        ready = [each for each in self._open.values() if self._can_start(each)]
        if needed := next(filter(self._needs_next_rung, ready), None):
            return needed
        return self._admit() or next(iter(ready), retried)

    def _can_start(self, each: CrossValidation) -> bool:
        """Whether it has a rung to start. Later ones wait for the time or rounds of the first."""
        candidate = each.candidate
        is_first = each.is_waiting and not candidate.done
        if is_first and (self._budget.is_limited or candidate.arm.stops):
            return False
        is_running = self._pruner.verdict(each) is Status.RUNNING
        return is_running and bool(each.unstarted) and not each.retries

    def _needs_next_rung(self, each: CrossValidation) -> bool:
        """Whether it has a rung to start that the race is unlikely to waste."""
        forecast = self._pruner.forecast(each)
        is_safe = not each.leaders or (forecast is not None and forecast.chance > 0.5)
        return bool(each.unstarted) and not each.retries and (is_safe or not each.is_waiting)

    def _time_left(self) -> float:
        """The seconds left to wait for running fits. There is no limit until one has worked."""
        if not self._budget.is_limited:
            return math.inf
        if self._standings.leader:
            return self._budget.left() - self._standings.reserve
        leader = stand_in(list(self._open), self._planner)
        return self._budget.left() - self._planner.refit(leader) if leader else math.inf

    def _watch_first_fit(self, run: _Running, seconds: float) -> None:
        """Learn that a fit is slower than forecast, and end its candidate if it cannot finish."""
        candidate, planner, each = run.candidate, self._planner, self._open[run.candidate]
        shared = planner.costs.shared([candidate.arm], run.rung)
        if seconds - shared > planner.own(candidate, run.rung) and not candidate.arm.stops:
            candidate.timings[run.rung] = Record.of_loss(None, seconds - shared)
            planner.learn(candidate)
            if self._standings.incumbent and not self._pruner.has_time(candidate, each.unstarted):
                self._end(each, Status.OUT_OF_TIME)

    def _end_if_over(self, each: CrossValidation) -> None:
        status = self._pruner.verdict(each)
        awaits_result = status is Status.OUT_OF_TIME and each.is_waiting and not each.retries
        if status is not Status.RUNNING and not awaits_result:
            self._end(each, status)

    def _admit(self) -> CrossValidation | None:
        """Open a candidate that an earlier run left unfinished, or else a new one."""
        while True:
            began = self._budget.clock()
            candidate = self._resume() or self._proposer.propose(self._has_time_for)
            if not candidate:
                return None
            candidate.seconds += self._budget.clock() - began
            sample = self._planner.sample_for(candidate)
            each = self._open[candidate] = CrossValidation(
                candidate, self._pruner.leaders(), sample
            )
            self._end_if_over(each)
            if candidate in self._open:
                return each

    def _resume(self) -> Candidate | None:
        self._paused = [one for one in self._paused if self._pruner.has_time(one, one.missing)]
        if self._paused and (candidate := self._proposer.resume(self._paused[0])):
            del self._paused[0]
            return candidate
        return None

    def _has_time_for(self, arm: Arm) -> bool:
        given_up = (run.candidate for run in self._running.values() if not run.candidate.records)
        if any(each.arm is arm and each not in self._open for each in given_up):
            return False  # It still holds a worker that could not be stopped.
        untimed = Candidate(-1, arm, {}, {}, self._ladder)
        return self._pruner.has_time(untimed, self._ladder.counted)

    def _start(self, each: CrossValidation) -> Fit:
        candidate, is_alone = each.candidate, bool(each.retries)
        rung = min(each.retries) if is_alone else each.unstarted.pop(0)
        counts = rung in self._ladder.counted
        fit = each.retries.pop(rung, None) or candidate.fit_on(
            rung,
            self._planner.limits(candidate, self._standings.reserve),
            stage=self._progress.stage_of(candidate),
            announcement=self._progress.announcement(candidate, rung),
            may_raise=self._ladder.task.raises and counts,
            only_times=not counts,
            records_output=candidate.has_seeds and counts and not candidate.records,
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
        show_caught(record.caught)
        self._progress.show_fit(candidate, rung, record)
        if self._proposer.window is None:
            each.leaders = self._pruner.leaders()
        candidate.take_predictions(rung, record)
        candidate.model = model
        each.add(rung, record)
        while candidate in self._open and each.count_next():
            self._planner.learn(candidate, rung)
            self._end_if_over(each)

    def _end(self, each: CrossValidation, status: Status) -> None:
        candidate = each.candidate
        if status is Status.OUT_OF_TIME:
            began = [run.began for run in self._running.values() if run.candidate is candidate]
            candidate.seconds += sum(max(0.0, self._budget.clock() - start) for start in began)
        del self._open[candidate]
        if not candidate.records:
            self._proposer.drop(candidate)
            return
        forecast = None if candidate.has_failed else self._pruner.forecast(each)
        candidate.status = status
        candidate.estimate = forecast.mean if forecast else candidate.mean_score
        self._proposer.finish(candidate)
        self._standings.add(candidate)
        self._progress.show_candidate(candidate, self._standings.incumbent)
