"""Hands out new candidates, and makes their results known to the sampler."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, islice

import numpy as np
from optuna import TrialPruned

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._proposing.sampling import Sampling
from maxbandit_sklearn._proposing.tried import Tried
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._spaces.dimensions import MAX_SEED
from maxbandit_sklearn._storage.trials import Trials
from maxbandit_sklearn._timing.deadline import Deadline

_CONSIDERED = 40  # Draws of an arm, among which the cheapest is sought.
_MOST_REFUSALS = 300  # For lack of time, in one proposal.


class Proposer:
    """First come the candidates that an earlier run left, then `plan`, and then the sampler's.

    Args:
        benched: The arms that sit out. Those that are `True` return when the rest are used up.
        limit: Of candidates, those of earlier runs included.
        window: If given, a new candidate knows the results of all but the latest `window` - 1
            before it, and never those. The search then repeats, in whatever order fits end.

    Attributes:
        known: The finished candidates that the sampler has been told of, in that order.
    """

    def __init__(
        self,
        trials: Trials,
        sampling: Sampling,
        deadline: Deadline,
        plan: Iterable[tuple[Arm, Draw]],
        benched: Mapping[Arm, bool],
        limit: float,
        window: int | None,
        seed: int,
    ) -> None:
        self._trials, self._sampling, self._deadline = trials, sampling, deadline
        self.arms, self._limit, self.window, self._seed = trials.arms, limit, window, seed
        self._rng = np.random.default_rng([seed, len(trials.finished)])
        self._tried = {arm: Tried(arm) for arm in self.arms}
        self._plan = filter(self._is_wanted, plan)
        self._used_up: set[Arm] = set()  # Beside those whose size shows it.
        self._too_slow, self._benched = set[Arm](), benched
        self._untold: deque[Candidate] = deque()
        self._open: set[Candidate] = set()
        self.known: list[Candidate] = []
        for candidate in trials.finished:
            if candidate is not trials.repeated:
                self._tried[candidate.arm].start(candidate)
            self._learn(candidate)

    @property
    def has_untried_arm(self) -> bool:
        """Which will be tried."""
        has_untried = any(
            self._tried[arm].is_empty and not self._is_closed(arm) for arm in self.arms
        )
        return has_untried and not self.is_exhausted and self._deadline.can_run()

    @property
    def is_exhausted(self) -> bool:
        """Whether no more time would bring another candidate."""
        is_full = len(self._trials.finished) + len(self._open) >= self._limit
        return is_full or all(map(self._is_used_up, self.arms))

    def propose(self) -> Candidate | None:
        """One that is expected to finish in time."""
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
        """With nothing else to do, the cheapest that is left. Its first fold will tell."""
        if self._deadline.is_limited and self._has_room():
            arms = [arm for arm in self.arms if not (self._is_used_up(arm) or self._sits_out(arm))]
            cheapest = self._cheapest(arms)
            if cheapest and self._deadline.may_try(*cheapest):
                self._trials.enqueue(*cheapest)
                return self._ask()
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
        if self.is_exhausted or not (self._deadline.can_run() or self._is_first()):
            return False
        if len(self._untold) == self.window and self._untold[0] not in self._open:
            self._tell(self._untold[0])
        return len(self._untold) != self.window

    def _is_first(self) -> bool:
        """There is always time for one candidate."""
        return not (self.known or self._untold)

    def _ask(self) -> Candidate | None:
        was_chosen, refusals = not self._trials.waiting, count(1)

        def allows(arm: Arm, draw: Draw) -> bool:
            if not self._tried[arm].is_wanted(draw):
                return False
            if self._deadline.is_modest(arm, draw) and self._deadline.affords(arm, draw):
                return True
            if next(refusals) == _MOST_REFUSALS or not self._deadline.can_run():
                raise TrialPruned
            return False

        trial = self._trials.ask()
        arm, draw = self._sampling.suggest(trial, allows)
        is_new = draw is not None and not self._tried[arm].is_spent(draw)
        if draw is not None and is_new and (self._deadline.may_try(arm, draw) or self._is_first()):
            seed = np.random.default_rng([self._seed, trial.number]).integers(MAX_SEED // 2)
            candidate = self._trials.begin(trial, arm, draw, int(seed))
            self._tried[arm].start(candidate)
            self._untold.append(candidate)
            self._open.add(candidate)
            return candidate
        self._trials.refuse(trial)
        if was_chosen:
            self._fall_back(arm)
        return None

    def _fall_back(self, arm: Arm) -> None:
        """The sampler has found nothing that is new and modest."""
        if not (cheapest := self._cheapest([arm])):
            self._used_up.add(arm)
        elif self._deadline.affords(*cheapest):
            self._trials.enqueue(*cheapest)
        else:
            self._too_slow.add(arm)

    def _cheapest(self, arms: Sequence[Arm]) -> tuple[Arm, Draw] | None:
        drawn = [(arm, arm.random_draw(self._rng)) for arm in arms for _ in range(_CONSIDERED)]
        for arm in arms:  # Random draws miss the last few of a finite space.
            listed = filter(self._tried[arm].is_wanted, arm.all_draws())
            drawn += [(arm, draw) for draw in islice(listed, _CONSIDERED)]
        wanted = filter(self._is_wanted, drawn)
        return min(wanted, key=lambda pair: self._deadline.least_seconds(*pair), default=None)

    def _is_wanted(self, pair: tuple[Arm, Draw]) -> bool:
        return self._tried[pair[0]].is_wanted(pair[1])

    def _is_used_up(self, arm: Arm) -> bool:
        return arm in self._used_up or self._tried[arm].is_exhausted

    def _is_closed(self, arm: Arm) -> bool:
        is_in_time = arm not in self._too_slow and self._deadline.affords_fastest(arm)
        return self._is_used_up(arm) or self._sits_out(arm) or not is_in_time

    def _sits_out(self, arm: Arm) -> bool:
        others = (each for each in self.arms if each not in self._benched)
        return arm in self._benched and not (
            self._benched[arm] and all(map(self._is_used_up, others))
        )

    def _tell(self, candidate: Candidate) -> None:
        self._untold.remove(candidate)
        self._trials.tell(candidate)
        self._learn(candidate)

    def _learn(self, candidate: Candidate) -> None:
        self._tried[candidate.arm].finish(candidate)
        self._sampling.note(candidate.arm, candidate.has_failed)
        self._too_slow.discard(candidate.arm)  # It may have proved cheaper than expected.
        self.known.append(candidate)
