"""Hands out new candidates, and makes their results known to the sampler."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain

import numpy as np

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._proposing.first_settings import Setting
from maxbandit_sklearn._proposing.sampling import Sampling
from maxbandit_sklearn._proposing.tried import Tried
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import MAX_SEED
from maxbandit_sklearn._storage.trials import Trials

_DRAWS = 40  # An endless space counts as used up if so many random draws were all tried.
_ALIKE_FAILURES = 3  # An arm under "auto" is dropped if so many first candidates fail alike.
# A timed search without any score gives up after so many failures for each arm. A list adds three
# for each choice, of which only one may work.
_FAILURES = 100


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
        plan: Iterable[tuple[Arm, Draw]],
        first_settings: Mapping[Arm, Sequence[Setting]],
        limit: float,
        window: int | None,
        seed: int,
    ) -> None:
        self._trials, self._sampling = trials, sampling
        self.arms, self._limit, self.window, self._seed = trials.arms, limit, window, seed
        self._rng = np.random.default_rng([seed, len(trials.finished)])
        self._tried = {arm: Tried(arm) for arm in self.arms}
        self._plan = filter(self._is_wanted, plan)
        self._first = {arm: first_settings.get(arm, ()) for arm in self.arms}
        self._causes: dict[Arm, list[str | None]] = {arm: [] for arm in self.arms}
        self._closed: set[Arm] = set()  # Arms that get no more, though their size would allow it.
        self._has_scored = False
        self._untold: deque[Candidate] = deque()
        self._open: set[Candidate] = set()
        self.known: list[Candidate] = []
        self._stored = len(trials.finished)
        for candidate in trials.finished:
            self._tried[candidate.arm].start(candidate)
            self._learn(candidate)

    @property
    def has_untried_arm(self) -> bool:
        return any(tried.is_empty for tried in self._tried.values())

    @property
    def is_exhausted(self) -> bool:
        """Whether no more time would bring another candidate."""
        count = len(self._trials.finished) + sum(not each.continues for each in self._open)
        return count >= self._limit or all(map(self._is_used_up, self.arms)) or self._gives_up()

    def propose(self, has_time: Callable[[Arm], bool] = lambda arm: True) -> Candidate | None:
        """A new candidate of an arm that has the time for one, if there is any."""
        while not self.is_exhausted and self._advance_window():
            closed = [arm.name for arm in self.arms if self._is_used_up(arm) or not has_time(arm)]
            if len(closed) == len(self.arms):
                return None
            if not self._trials.waiting and (planned := next(self._plan, None)):
                self._trials.enqueue(*planned)
            self._sampling.close_arms(self._trials.study, closed)
            if candidate := self._ask():
                return candidate
        return None

    def resume(self, paused: Candidate) -> Candidate | None:
        """A paused candidate as a new trial, since a finished trial cannot be changed.

        It is None while the window is full, or the study has enqueued trials to hand out first.
        """
        if self._trials.waiting or not self._advance_window():
            return None
        return self._opened(self._trials.resume(paused))

    def leave_out(self, first: Candidate) -> None:
        """Drop an arm's first candidate, and propose no other of that arm."""
        self.drop(first)
        self._closed.add(first.arm)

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

    def _advance_window(self) -> bool:
        """Tell the oldest result if the window is full. Return whether it then has room."""
        if len(self._untold) == self.window and self._untold[0] not in self._open:
            self._tell(self._untold[0])
        return len(self._untold) != self.window

    def _gives_up(self) -> bool:
        """Whether so many have failed, with none to the contrary, that the fault is elsewhere."""
        if self._has_scored or not self._sampling.is_timed:
            return False
        most = sum(_FAILURES + 3 * arm.most_choices for arm in self.arms)
        return len(self.known) - self._stored >= most

    def _ask(self) -> Candidate | None:
        was_chosen, trial = not self._trials.waiting, self._trials.ask()
        arm = self._sampling.suggest_arm(trial)
        tried = self._tried[arm]
        untried = (each.draw for each in self._first[arm] if was_chosen and tried.is_new(each.draw))
        draw = self._sampling.suggest(trial, arm, tried.is_wanted, next(untried, None))
        if draw is None or tried.is_spent(draw):
            self._trials.refuse(trial)
            if was_chosen:
                self._fall_back(arm)
            return None
        seed = np.random.default_rng([self._seed, trial.number]).integers(MAX_SEED // 2)
        exact = next((each.exact for each in self._first[arm] if each.draw == draw), {})
        candidate = self._trials.begin(trial, arm, draw, exact, int(seed))
        tried.start(candidate)
        return self._opened(candidate)

    def _opened(self, candidate: Candidate) -> Candidate:
        self._untold.append(candidate)
        self._open.add(candidate)
        return candidate

    def _fall_back(self, arm: Arm) -> None:
        """Enqueue an untried setting, as the sampler has found none, or else close the arm."""
        drawn = (arm.random_draw(self._rng) for _ in range(_DRAWS))
        # Random draws miss the last few of a finite space.
        draw = next(filter(self._tried[arm].is_wanted, chain(drawn, arm.all_draws())), None)
        if draw is None:
            self._closed.add(arm)
        else:
            self._trials.enqueue(arm, draw)

    def _is_wanted(self, pair: tuple[Arm, Draw]) -> bool:
        return self._tried[pair[0]].is_wanted(pair[1])

    def _is_used_up(self, arm: Arm) -> bool:
        return arm in self._closed or self._tried[arm].is_exhausted

    def _tell(self, candidate: Candidate) -> None:
        self._untold.remove(candidate)
        self._trials.tell(candidate)
        self._learn(candidate)

    def _learn(self, candidate: Candidate) -> None:
        self._has_scored |= not candidate.has_failed
        if not candidate.continues:
            self._tried[candidate.arm].finish(candidate)
        if candidate.arm.is_auto:
            self._drop_if_broken(candidate)
        self._sampling.note(candidate.arm, candidate.has_failed)
        self.known.append(candidate)

    def _drop_if_broken(self, candidate: Candidate) -> None:
        """Drop an arm under "auto" whose first candidates all fail with the same error.

        All settings of a ready space are valid, so an error in each lies with the data.
        """
        arm, causes = candidate.arm, self._causes[candidate.arm]
        is_broken = candidate.status is Status.FAILED and not candidate.has_fitted
        causes.append(_cause(candidate) if is_broken else None)
        if len(causes) == _ALIKE_FAILURES and is_broken and len(set(causes)) == 1:
            self._closed.add(arm)
            if len(self.arms) > 1:
                warn(f"Arm {arm.name!r} is dropped, since its fits all fail with {causes[0]}")


def _cause(candidate: Candidate) -> str:
    """The line of its first traceback that names the error."""
    record = next(iter(candidate.records.values()))
    lines = str(record.error).strip().splitlines()
    named = (line for line in reversed(lines) if f"{record.error_type}:" in line)
    return re.sub(r"\[[\d:]+\] ", "", next(named, lines[-1]))  # XGBoost puts the time there.
