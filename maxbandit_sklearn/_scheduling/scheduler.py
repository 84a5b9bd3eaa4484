"""Decides which fit runs next and which stops, from the results so far and the deadline's clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from maxbandit_sklearn._blending.pool import Pool
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._proposing.proposer import Proposer
from maxbandit_sklearn._results.progress import Progress
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.referee import Referee
from maxbandit_sklearn._scheduling.refits import Refits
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
    any_may_win: bool = False
    keeps_refit: bool = True  # Whether a model that is fitted on all rows can serve as the refit.


@dataclass
class _Running:
    candidate: Candidate
    rung: int
    is_alone: bool
    began: float = math.inf


class Scheduler:
    def __init__(
        self,
        ladder: Ladder,
        proposer: Proposer,
        deadline: Deadline,
        rules: Rules,
        progress: Progress,
        pool: Pool | None,
        store_ladder: Callable[[], None],
    ) -> None:
        self._ladder, self._proposer = ladder, proposer
        self._deadline, self._rules, self._progress, self._pool = deadline, rules, progress, pool
        self._open: dict[Candidate, CrossValidation] = {}  # The oldest first.
        self._running: dict[Fit, _Running] = {}
        self._standings = Standings(rules.any_may_win)
        self._referee = Referee(ladder, proposer.known, self._standings, deadline, store_ladder)
        self._refits = Refits(self._standings, self._open, deadline, rules.keeps_refit)
        self._failures = 0
        for candidate in proposer.known:
            deadline.learn(candidate)
            self._standings.add(candidate)

    def fits_to_stop(self) -> list[Fit]:
        stopped = []
        for fit, run in list(self._running.items()):
            seconds, candidate = self._deadline.clock() - run.began, run.candidate
            is_first = candidate in self._open and not candidate.records
            if seconds >= self._rules.fit_timeout:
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
        self._refits.keep_time()
        timely = self._settle()
        # A refit is timed once it is known who leads.
        is_undecided = self._is_opening() or (timely and self._ladder.adapts)
        if not is_undecided and (timed := self._refits.next_fit()):
            return timed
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
        if chosen is None:
            return self._refits.next_fit(is_idle=not (self._running or self._proposer.is_exhausted))
        return None if chosen.lost and self._is_busy() else self._start(chosen)

    def is_done(self) -> bool:
        """A fit that is no longer needed is waited for, only if it cannot be stopped."""
        is_over = not (self._open or self._refits.running) and self._proposer.is_exhausted
        is_late = self._refits.time_left() <= 0
        return not self._is_busy() or (is_over and self._rules.can_stop) or is_late

    def look_ahead(self) -> None:
        """Choose the next candidate while the workers are busy, unless newer results could help."""
        is_early = self._rules.workers > 1 and not self._deadline.is_limited
        if is_early and not any(each.needs_next_rung for each in self._open.values()):
            self._admit(self._proposer.propose)

    def patience(self) -> float:
        """The seconds for which there is nothing to decide, unless there is news."""
        began = [run.began for run in self._running.values()]
        longest = max(0.0, self._deadline.clock() - min(began, default=math.inf))
        glance = _GLANCE * self._deadline.timeout
        return min(self._refits.time_left(), self._rules.fit_timeout - longest, glance)

    def report(self, news: Began | Ended) -> None:
        run = self._running.get(news.fit)  # None if it was stopped.
        if isinstance(news, Began):
            if run:
                run.began = self._deadline.clock()
            return
        if news.fit in self._refits.running:
            self._refits.report(news)
        elif run:
            del self._running[news.fit]
            if (each := self._open.get(run.candidate)) and each.awaits(run.rung):
                self._add(each, run, news)
        self._refits.keep_time()

    def close(self, is_interrupted: bool) -> Candidate | None:
        """Give up what is under way. Return the candidate that has to stand in for a winner."""
        stand_in = self._refits.stand_in()
        if not is_interrupted:
            self._refits.warn_of_overrun()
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
        timely, deadline = [], self._deadline
        for candidate, each in sorted(self._open.items(), key=self._precedence):
            if not (candidate.records and self._waits(each)):
                self._referee.judge(each)
            if each.rungs_to_start and deadline.can_finish(candidate, each.rungs_to_start):
                timely.append(each)
            elif each.is_done and self._refits.allows(candidate):
                self._finish(candidate)
            elif self._is_stuck(each):
                self._drop(candidate)
        return sorted(timely, key=lambda each: deadline.is_costly(each.candidate))

    def _is_stuck(self, each: CrossValidation) -> bool:
        """It is kept while there is no winner, or a timed fit may yet show that there is time."""
        if not self._standings.best or self._refits.running or self._is_opening():
            return False
        if each.is_done:
            return not self._deadline.rows_to_measure(each.candidate, is_refit=False)
        return each.rungs_to_start > 0

    def _precedence(self, entry: tuple[Candidate, CrossValidation]) -> float:
        """Where time decides, the best on the first rung goes on first, and spares the others."""
        first = next(iter(entry[0].scores.values()), math.nan)
        return -first if self._ladder.adapts and math.isfinite(first) else math.inf

    def _is_busy(self) -> bool:
        return bool(self._running or self._refits.running)

    def _is_opening(self) -> bool:
        return self._deadline.is_limited and self._proposer.has_untried_arm

    def _waits(self, each: CrossValidation) -> bool:
        """For the arms that are yet to be tried."""
        can_wait = self._ladder.adapts and self._standings.best is not None
        return self._is_opening() and (can_wait or self._deadline.is_costly(each.candidate))

    def _goes_on(self, each: CrossValidation) -> bool:
        """Under a timeout, its first rung runs alone."""
        is_held = self._deadline.is_limited and (self._waits(each) or not each.candidate.records)
        return each.needs_next_rung and not is_held

    def _admit(self, propose: Callable[[], Candidate | None]) -> CrossValidation | None:
        began = self._deadline.clock()
        if self.has_given_up or not (candidate := propose()):
            return None
        candidate.seconds = self._deadline.clock() - began
        self._open[candidate] = CrossValidation(candidate, self._referee.leaders())
        return self._open[candidate]

    def _last_resort(self) -> CrossValidation | None:
        """No candidate can finish in time, yet there has to be a result."""
        if stand_in := self._refits.stand_in():
            each = self._open[stand_in]
            return each if each.rungs_to_start and self._deadline.can_finish(stand_in, 1) else None
        is_needed = not (self._running or self._proposer.known)
        return next(iter(self._open.values()), None) if is_needed else None

    def _start(self, each: CrossValidation) -> Fit:
        candidate, is_alone = each.candidate, bool(each.lost)
        rung = min(each.lost) if is_alone else each.start_next()
        fit = each.lost.pop(rung, None) or candidate.fit_on(
            *self._ladder.rows(rung),
            stage=self._progress.stage_of(candidate),
            announcement=self._progress.announcement(candidate, rung),
            may_raise=self._ladder.task.raises,
            records_output=candidate.has_seeds and rung == self._ladder.rungs[0],
            predicts=self._pool and self._pool.rows(rung),
        )
        self._running[fit] = _Running(candidate, rung, is_alone)
        return fit

    def _add(self, each: CrossValidation, run: _Running, ended: Ended) -> None:
        candidate, rung, (fit, record, model, loss) = each.candidate, run.rung, ended
        if loss and not (run.is_alone or isinstance(loss, TimeoutError)):
            each.lost[rung] = fit
            return
        if loss and self._ladder.task.raises:
            loss.add_note(f"It is of arm {fit.arm!r}, with {candidate.params}.")
            raise loss
        record = record or Record.of_loss(loss, max(0.0, self._deadline.clock() - run.began))
        self._progress.show_fit(candidate, rung, record)
        if self._proposer.window is None:
            each.leaders = self._referee.leaders()
        candidate.take_predictions(rung, record)
        each.add(rung, record)
        candidate.model = model
        self._deadline.learn(candidate)
        self._referee.judge(each)
        if each.is_done and self._refits.allows(candidate):
            self._finish(candidate)

    def _finish(self, candidate: Candidate) -> None:
        del self._open[candidate]
        self._proposer.finish(candidate)
        self._standings.add(candidate)
        if self._pool:
            self._pool.add(candidate)
        self._failures += self._standings.best is None
        self._refits.keep_time()
        self._progress.show_candidate(self._standings.best)

    def _drop(self, candidate: Candidate) -> None:
        began = [run.began for run in self._running.values() if run.candidate is candidate]
        candidate.seconds += sum(max(0.0, self._deadline.clock() - each) for each in began)
        del self._open[candidate]
        self._proposer.drop(candidate)
