"""Hands out new candidates, and makes their results known to the sampler."""

import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, islice

import numpy as np
from optuna import TrialPruned

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._proposing.first_settings import Setting
from maxbandit_sklearn._proposing.sampling import Sampling
from maxbandit_sklearn._proposing.tried import Tried
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import MAX_SEED
from maxbandit_sklearn._storage.trials import Trials
from maxbandit_sklearn._timing.planner import Planner

_CONSIDERED = 40  # The cheapest setting of an arm is sought among this many draws.
_ALIKE_FAILURES = 3  # An arm under "auto" is dropped if so many first candidates fail alike.
_MOST_REFUSALS = 300  # One proposal gives up after so many draws were too slow.
# A timed search without any score gives up after so many failures for each arm: at once, or
# after a share of the timeout. A list adds three for each choice, of which only one may work.
_FAILURES, _LATE_FAILURES, _FAILING_SHARE = 200, 20, 0.2


class Proposer:
    """Proposes candidates: those that an earlier run left, then `plan`, then the sampler's.

    Args:
        plan: Draws that are tried in turn.
        first_settings: By arm, the settings that come before the tuner's whenever it is chosen.
        limit: The most candidates, those of earlier runs included.
        window: If given, a new candidate knows the results of all but the latest `window` - 1
            before it, and never those. The search then repeats, in whatever order fits end.

    Attributes:
        known: The finished candidates that the sampler has been told of, in that order.
    """

    def __init__(
        self,
        trials: Trials,
        sampling: Sampling,
        planner: Planner,
        plan: Iterable[tuple[Arm, Draw]],
        first_settings: Mapping[Arm, Sequence[Setting]],
        limit: float,
        window: int | None,
        seed: int,
    ) -> None:
        self._trials, self._sampling = trials, sampling
        self._planner, self._budget = planner, planner.budget
        self.arms, self._limit, self.window, self._seed = trials.arms, limit, window, seed
        self._rng = np.random.default_rng([seed, len(trials.finished)])
        self._tried = {arm: Tried(arm) for arm in self.arms}
        self._plan = filter(self._is_wanted, plan)
        self._first = {arm: first_settings.get(arm, ()) for arm in self.arms}
        self._causes: dict[Arm, list[str | None]] = {arm: [] for arm in self.arms}
        self._used_up: set[Arm] = set()  # The used-up arms, beside those whose size shows it.
        self._too_slow: set[Arm] = set()
        self._has_fitted = self._has_scored = False
        self._untold: deque[Candidate] = deque()
        self._open: set[Candidate] = set()
        self.known: list[Candidate] = []
        self._stored = len(trials.finished)
        for candidate in trials.finished:
            self._tried[candidate.arm].start(candidate)
            planner.learn(candidate)
            self._learn(candidate)

    @property
    def has_untried_arm(self) -> bool:
        return any(tried.is_empty for tried in self._tried.values())

    @property
    def is_exhausted(self) -> bool:
        """Whether no more time would bring another candidate."""
        count = len(self._trials.finished) + sum(not each.continues for each in self._open)
        return count >= self._limit or all(map(self._is_used_up, self.arms)) or self._gives_up()

    def propose(self) -> Candidate | None:
        """A new candidate that is expected to finish in time, if there is one."""
        while self._has_room():
            if not self._trials.waiting and (planned := next(self._plan, None)):
                self._trials.enqueue(*planned)
            closed = [arm.name for arm in self.arms if self._is_closed(arm)]
            if len(closed) == len(self.arms) and not self._trials.waiting:
                return None
            self._sampling.close_arms(self._trials.study, closed)
            if candidate := self._ask():
                return candidate
        return None

    def long_shot(self) -> Candidate | None:
        """The cheapest candidate that is left, for when there is nothing else to do.

        Its first rung will show whether it can finish.
        """
        if self._budget.is_limited and self._has_room():
            cheapest = self._cheapest([arm for arm in self.arms if not self._is_used_up(arm)])
            if cheapest and self._planner.may_try(*cheapest):
                self._trials.enqueue(*cheapest)
                return self._ask()
        return None

    def resume(self, paused: Candidate) -> Candidate | None:
        """A paused candidate as a new trial, since a finished trial cannot be changed."""
        while self._is_in_window():
            if not self._trials.waiting:
                return self._opened(self._trials.resume(paused))
            if candidate := self._ask():  # The study hands out enqueued trials in their order.
                return candidate
        return None

    def finish(self, candidate: Candidate) -> None:
        self._trials.store(candidate)
        self._open.remove(candidate)
        if self.window in (None, 1):
            self._tell(candidate)

    def drop(self, candidate: Candidate) -> None:
        self._open.remove(candidate)
        self._untold.remove(candidate)
        self._trials.drop(candidate)

    def close(self) -> None:
        for candidate in self._untold.copy():
            (self._trials.interrupt if candidate in self._open else self._tell)(candidate)

    def _has_room(self) -> bool:
        has_time = self._budget.allows(then=self._planner.promised) or self._is_last_chance()
        return has_time and not self.is_exhausted and self._is_in_window()

    def _is_in_window(self) -> bool:
        if len(self._untold) == self.window and self._untold[0] not in self._open:
            self._tell(self._untold[0])
        return len(self._untold) != self.window

    def _is_last_chance(self) -> bool:
        """Whether an untried arm gets a candidate however late it is, as no fit has worked yet."""
        return not (self._has_fitted or self._open) and self.has_untried_arm

    def _gives_up(self) -> bool:
        """Whether so many have failed, with none to the contrary, that the fault is elsewhere."""
        budget = self._budget
        if self._has_scored or not budget.is_limited:
            return False
        each = _LATE_FAILURES if budget.clock() > _FAILING_SHARE * budget.timeout else _FAILURES
        return len(self.known) - self._stored >= sum(each + 3 * a.most_choices for a in self.arms)

    def _ask(self) -> Candidate | None:
        was_chosen, refusals = not self._trials.waiting, count(1)

        def allows(arm: Arm, draw: Draw) -> bool:
            if not self._tried[arm].is_wanted(draw):
                return False
            if self._planner.is_worth_its_time(arm, draw) and self._planner.affords(arm, draw):
                return True
            if next(refusals) == _MOST_REFUSALS or not self._budget.allows():
                raise TrialPruned
            return False

        trial = self._trials.ask()
        arm = self._sampling.suggest_arm(trial)
        listed = self._next_listed(arm) if was_chosen else None
        draw = self._sampling.suggest(trial, arm, allows, listed and listed.draw)
        is_new = draw is not None and not self._tried[arm].is_spent(draw)
        is_timely = draw is not None and self._planner.may_try(arm, draw)
        if draw is not None and is_new and (is_timely or self._is_last_chance()):
            seed = np.random.default_rng([self._seed, trial.number]).integers(MAX_SEED // 2)
            exact = next((each.exact for each in self._first[arm] if each.draw == draw), {})
            candidate = self._trials.begin(trial, arm, draw, exact, int(seed))
            self._tried[arm].start(candidate)
            return self._opened(candidate)
        self._trials.refuse(trial)
        if was_chosen:
            self._fall_back(arm)
        return None

    def _next_listed(self, arm: Arm) -> Setting | None:
        """The arm's first untried setting that there is time for."""
        planner = self._planner
        for setting in (each for each in self._first[arm] if self._tried[arm].is_new(each.draw)):
            is_worth_it = setting.is_proven or planner.is_worth_its_time(arm, setting.draw)
            if is_worth_it and planner.affords(arm, setting.draw):
                return setting
        return None

    def _opened(self, candidate: Candidate) -> Candidate:
        self._untold.append(candidate)
        self._open.add(candidate)
        return candidate

    def _fall_back(self, arm: Arm) -> None:
        """Enqueue the arm's cheapest untried setting, or else close the arm.

        This is for when the sampler has found nothing that is new and worth its time.
        """
        if not (cheapest := self._cheapest([arm])):
            self._used_up.add(arm)
        elif self._planner.affords(*cheapest):
            self._trials.enqueue(*cheapest)
        else:
            self._too_slow.add(arm)

    def _cheapest(self, arms: Sequence[Arm]) -> tuple[Arm, Draw] | None:
        drawn = [(arm, arm.random_draw(self._rng)) for arm in arms for _ in range(_CONSIDERED)]
        for arm in arms:  # Random draws miss the last few of a finite space.
            listed = filter(self._tried[arm].is_wanted, arm.all_draws())
            drawn += [(arm, draw) for draw in islice(listed, _CONSIDERED)]
        wanted = filter(self._is_wanted, drawn)
        return min(wanted, key=lambda pair: self._planner.least_seconds(*pair), default=None)

    def _is_wanted(self, pair: tuple[Arm, Draw]) -> bool:
        return self._tried[pair[0]].is_wanted(pair[1])

    def _is_used_up(self, arm: Arm) -> bool:
        return arm in self._used_up or self._tried[arm].is_exhausted

    def _is_closed(self, arm: Arm) -> bool:
        is_in_time = arm not in self._too_slow and self._planner.affords_arm(arm)
        return self._is_used_up(arm) or not is_in_time

    def _tell(self, candidate: Candidate) -> None:
        self._untold.remove(candidate)
        self._trials.tell(candidate)
        self._learn(candidate)

    def _learn(self, candidate: Candidate) -> None:
        self._has_fitted |= any(not each.error for each in candidate.records.values())
        self._has_scored |= not candidate.has_failed
        if not candidate.continues:
            self._tried[candidate.arm].finish(candidate)
        if candidate.arm.is_auto:
            self._drop_if_broken(candidate)
        self._sampling.note(candidate.arm, candidate.has_failed)
        self._too_slow.discard(candidate.arm)  # It may have proved cheaper than expected.
        self.known.append(candidate)

    def _drop_if_broken(self, candidate: Candidate) -> None:
        """Drop an arm under "auto" whose first candidates all fail with the same error.

        All settings of a ready space are valid, so an error in each lies with the data.
        """
        arm, causes = candidate.arm, self._causes[candidate.arm]
        has_fitted = any(not record.error for record in candidate.records.values())
        is_broken = candidate.status is Status.FAILED and not has_fitted
        causes.append(_cause(candidate) if is_broken else None)
        if len(causes) == _ALIKE_FAILURES and is_broken and len(set(causes)) == 1:
            self._used_up.add(arm)
            if len(self.arms) > 1:
                warn(f"Arm {arm.name!r} is dropped, since its fits all fail with {causes[0]}")


def _cause(candidate: Candidate) -> str:
    """The line of its first traceback that names the error."""
    record = next(iter(candidate.records.values()))
    lines = str(record.error).strip().splitlines()
    named = (line for line in reversed(lines) if f"{record.error_type}:" in line)
    return re.sub(r"\[[\d:]+\] ", "", next(named, lines[-1]))  # XGBoost puts the time there.
