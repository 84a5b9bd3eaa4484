"""Decides which fit runs next and which stops, from the results so far and the deadline's clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.racing import Course, Leaders, racing_course
from maxbandit_sklearn._scheduling.standings import Standings
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._workers import Began, Ended

_GLANCE = 0.02  # Of the timeout, after which running fits are looked at again.
# For each arm, after which a search without a score gives up: at once, or after this share.
# A list adds three for each of its choices, of which only one may work.
_FAILURES, _LATE_FAILURES, _FAILING_SHARE = 200, 20, 0.2


@dataclass(frozen=True)
class Rules:
    workers: int = 1
    can_stop: bool = False  # Whether the workers can stop a fit.
    fit_timeout: float = math.inf
    races: bool = False
    any_may_win: bool = False
    keeps_refit: bool = True  # Whether a model that is fitted on all rows can serve as the refit.


@dataclass
class _Running:
    candidate: Candidate
    fold: int | None  # None for a fit that only measures how long a refit takes.
    is_alone: bool = False
    began: float = math.inf


class Scheduler:
    def __init__(
        self, task: Task, proposer: Proposer, deadline: Deadline, rules: Rules, progress: Progress
    ) -> None:
        self._task, self._proposer, self._deadline = task, proposer, deadline
        self._rules, self._progress = rules, progress
        self._course = racing_course(task) if rules.races else Course(range(len(task.folds)))
        self._open: dict[Candidate, CrossValidation] = {}  # The oldest first.
        self._running: dict[Fit, _Running] = {}
        self._standings = Standings(rules.any_may_win)
        self._leaders, self._raced, self._failures = Leaders(), 0, 0
        for candidate in proposer.known:
            deadline.learn(candidate)
            self._standings.add(candidate)

    def fits_to_stop(self) -> list[Fit]:
        stopped = []
        for fit, run in list(self._running.items()):
            seconds, candidate = self._deadline.clock() - run.began, run.candidate
            is_first = candidate in self._open and not candidate.folds
            if run.fold is not None and seconds >= self._rules.fit_timeout:
                limit = f"candidate_timeout={self._rules.fit_timeout} seconds"
                self.report(Ended(fit, loss=TimeoutError(f"The fit was stopped after {limit}.")))
                stopped.append(fit)
            elif is_first and self._deadline.is_overdue(seconds):
                self._deadline.learn(candidate, seconds)  # So that no other worker gets its like.
                self._drop(candidate)
                if self._rules.can_stop:
                    del self._running[fit]
                    stopped.append(fit)
        return stopped

    def next_fit(self) -> Fit | None:
        if any(run.is_alone for run in self._running.values()):
            return None
        self._keep_time_for_refit()
        if measuring := self._refit_to_measure():
            return measuring
        timely = self._settle()
        # Running alone takes time, of which a first winner has more need.
        is_calm = self._standings.best or not self._deadline.is_limited
        chosen = (
            next((each for each in timely if each.lost and is_calm), None)
            or next(filter(self._goes_on, timely), None)
            or self._admit(self._proposer.propose)
            or next((each for each in timely if not each.lost), None)
            or self._admit(self._proposer.long_shot)
            or self._last_resort()
        )
        return None if chosen is None or (chosen.lost and self._running) else self._start(chosen)

    def is_done(self) -> bool:
        """A fit that is no longer needed is waited for, only if it cannot be stopped."""
        is_over = not (self._open or self._is_measuring()) and self._proposer.is_exhausted
        return not self._running or (is_over and self._rules.can_stop) or self._time_left() <= 0

    def look_ahead(self) -> None:
        """Choose the next candidate while the workers are busy, unless newer results could help."""
        is_early = self._rules.workers > 1 and not self._deadline.is_limited
        if is_early and not any(each.needs_next_fold for each in self._open.values()):
            self._admit(self._proposer.propose)

    def patience(self) -> float:
        """The seconds for which there is nothing to decide, unless there is news."""
        began = [run.began for run in self._running.values() if run.fold is not None]
        longest = max(0.0, self._deadline.clock() - min(began, default=math.inf))
        glance = _GLANCE * self._deadline.timeout
        return min(self._time_left(), self._rules.fit_timeout - longest, glance)

    def report(self, news: Began | Ended) -> None:
        if news.fit not in self._running:  # It was stopped.
            return
        if isinstance(news, Began):
            self._running[news.fit].began = self._deadline.clock()
            return
        run = self._running.pop(news.fit)
        candidate, record = run.candidate, news.record
        if run.fold is None:
            seconds = record.fit_time if record and not record.error else None
            self._deadline.refit_times.learn(candidate, self._task.count(news.fit.train), seconds)
            may_win = candidate in self._open or candidate is self._standings.best
            if news.model is not None and seconds and may_win and self._rules.keeps_refit:
                candidate.model, candidate.refit_time = news.model, seconds
        elif candidate in self._open and self._open[candidate].awaits(run.fold):
            self._add(self._open[candidate], run.fold, run, news)
        self._keep_time_for_refit()

    def close(self, is_interrupted: bool) -> Candidate | None:
        """Give up what is under way. Return the candidate that has to stand in for a winner."""
        stand_in = self._standings.stand_in(self._open)
        for candidate in [] if is_interrupted else list(self._open):
            self._drop(candidate)
        self._proposer.close()
        return stand_in

    @property
    def has_given_up(self) -> bool:
        """Whether so many have failed, with none to the contrary, that the fault is elsewhere."""
        deadline = self._deadline
        if self._standings.best or not deadline.is_limited:
            return False
        each = _LATE_FAILURES if deadline.clock() > _FAILING_SHARE * deadline.timeout else _FAILURES
        return self._failures >= sum(each + 3 * arm.most_choices for arm in self._proposer.arms)

    def _settle(self) -> list[CrossValidation]:
        """Finish or drop what can go no further. Return those that can go on, costly ones last."""
        timely, has_winner = [], self._standings.best is not None
        for candidate, each in list(self._open.items()):
            if each.folds_to_start and self._deadline.can_finish(candidate, each.folds_to_start):
                timely.append(each)
            elif has_winner and not self._is_measuring():  # Or else more time may turn up.
                if each.is_done and self._deadline.can_refit(candidate):
                    self._finish(candidate)
                elif each.is_done or each.folds_to_start:
                    self._drop(candidate)
        return sorted(timely, key=lambda each: self._deadline.is_costly(each.candidate))

    def _goes_on(self, each: CrossValidation) -> bool:
        """Under a timeout, its first fold runs alone, and a costly one waits for untried arms."""
        if self._deadline.is_limited:
            waits = self._proposer.has_untried_arm and self._deadline.is_costly(each.candidate)
            if waits or not each.candidate.folds:
                return False
        return each.needs_next_fold

    def _admit(self, propose: Callable[[], Candidate | None]) -> CrossValidation | None:
        began = self._deadline.clock()
        if self.has_given_up or not (candidate := propose()):
            return None
        candidate.seconds = self._deadline.clock() - began
        self._open[candidate] = CrossValidation(candidate, self._course, self._current_leaders())
        return self._open[candidate]

    def _last_resort(self) -> CrossValidation | None:
        """No candidate can finish in time, yet there has to be a result."""
        if stand_in := self._standings.stand_in(self._open):
            each = self._open[stand_in]
            return each if each.folds_to_start and self._deadline.can_finish(stand_in, 1) else None
        is_needed = not (self._running or self._proposer.known)
        return next(iter(self._open.values()), None) if is_needed else None

    def _start(self, each: CrossValidation) -> Fit:
        candidate, is_alone = each.candidate, bool(each.lost)
        fold = min(each.lost) if is_alone else each.unstarted.pop(0)
        fit = each.lost.pop(fold, None) or candidate.fit_on(
            *self._task.folds[fold],
            stage=self._progress.stage_of(candidate),
            announcement=self._progress.announcement(candidate, fold),
            may_raise=self._task.raises,
            records_output=candidate.has_seeds and fold == self._course.order[0],
        )
        self._running[fit] = _Running(candidate, fold, is_alone)
        return fit

    def _add(self, each: CrossValidation, fold: int, run: _Running, ended: Ended) -> None:
        candidate, (fit, record, model, loss) = each.candidate, ended
        if loss and not (run.is_alone or isinstance(loss, TimeoutError)):
            each.lost[fold] = fit
            return
        if loss and self._task.raises:
            loss.add_note(f"It is of arm {fit.arm!r}, with {candidate.params}.")
            raise loss
        record = record or Record.of_loss(loss, max(0.0, self._deadline.clock() - run.began))
        self._progress.show_fit(candidate, fold, record)
        if self._proposer.window is None:
            each.leaders = self._current_leaders()
        each.add(fold, record)
        candidate.model = model
        self._deadline.learn(candidate)
        is_rival = self._standings.best and self._standings.would_win(candidate)
        if each.is_done and (not is_rival or self._deadline.can_refit(candidate)):
            self._finish(candidate)

    def _refit_to_measure(self) -> Fit | None:
        """A fit on more rows, for a possible winner whose refit may be quick or far too slow."""
        complete = [candidate for candidate, each in self._open.items() if each.is_done]
        for candidate in [] if self._is_measuring() else self._standings.winners + complete:
            is_refit = candidate is self._standings.best and self._rules.keeps_refit
            if rows := self._deadline.rows_to_measure(candidate, is_refit):
                count = self._task.count()
                sample = None if rows == count else np.linspace(0, count - 1, rows, dtype=int)
                fit = candidate.fit_on(sample, None, scores=False)
                self._running[fit] = _Running(candidate, None)
                return fit
        return None

    def _is_measuring(self, candidate: Candidate | None = None) -> bool:
        runs = self._running.values()
        return any(run.fold is None and candidate in (None, run.candidate) for run in runs)

    def _keep_time_for_refit(self) -> None:
        if self._deadline.is_limited:
            stand_in = self._standings.stand_in(self._open)
            self._deadline.keep_time_for(self._standings.winners, stand_in)

    def _time_left(self) -> float:
        """Without end, while there is nothing to refit or the refit itself is running."""
        leader = self._standings.best or self._standings.stand_in(self._open)
        return math.inf if not leader or self._is_measuring(leader) else self._deadline.left()

    def _current_leaders(self) -> Leaders:
        for candidate in self._proposer.known[self._raced :] if self._rules.races else ():
            if not candidate.skipped:
                scores = candidate.scores
                self._leaders = self._leaders.with_([scores[fold] for fold in self._course.order])
        self._raced = len(self._proposer.known)
        return self._leaders

    def _finish(self, candidate: Candidate) -> None:
        del self._open[candidate]
        self._proposer.finish(candidate)
        self._standings.add(candidate)
        self._failures += self._standings.best is None
        self._keep_time_for_refit()
        self._progress.show_candidate(self._standings.best)

    def _drop(self, candidate: Candidate) -> None:
        began = [run.began for run in self._running.values() if run.candidate is candidate]
        candidate.seconds += sum(max(0.0, self._deadline.clock() - each) for each in began)
        del self._open[candidate]
        self._proposer.drop(candidate)
