"""Fits stored candidates again. That shows a change of anything that bears on their scores."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers import Workers
from maxbandit_sklearn._boosting.catboost import CatBoost
from maxbandit_sklearn._boosting.stopping import Limits, find_booster
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.evaluation import Record, Scores
from maxbandit_sklearn._timing.budget import Budget

# Cheap fits are repeated more often, since on few rows random ones often tie.
_LEAST_REPEATS, _MOST_REPEATS, _REPEAT_SECONDS = 5, 30, 2.0
_FALSE_ALARM = 0.001  # The chance of refusing a fit that is random, if its scores are normal.
_ROUNDING, _NEGLIGIBLE = 1e-6, 0.01  # Shares of the score, and of its range over the folds.


@dataclass(frozen=True)
class Replay:
    workers: Workers
    budget: Budget

    def differences(
        self, candidates: Sequence[Candidate], rescored: Mapping[str, Scores]
    ) -> tuple[dict[str, str], dict[str, Scores]]:
        """Repeat some stored fits, and return how their scores differ.

        The first dict has the differences in words, by name. The second has the new scores, for
        `rescored` to hold if they are accepted.
        """
        found, scores = {}, {}
        for candidate, fold in self._cheapest(candidates, _is_scored):
            key = f"{candidate.number}/{fold}"
            stored = rescored.get(key, candidate.records[fold].test or {})
            if now := self._other_result(candidate, fold, stored):
                how = f"trial {candidate.number} had {stored}, and now {now.error_type or now.test}"
                found[f"scores.{candidate.arm.name}"], scores[key] = how, now.test or {}
        return found, scores

    def recall_causes(self, candidates: Sequence[Candidate]) -> None:
        """Repeat a failure of each arm, since messages are not stored and a warning quotes them.

        If the fit now works, the arm's candidates that failed alike are paused, and so run again.
        """
        for candidate, fold in self._cheapest(candidates, lambda one: one.error and not one.lost):
            record = candidate.records[fold]
            error, cause = self._run(candidate, fold).error, record.error
            for each in (each for each in candidates if each.arm is candidate.arm and not error):
                if any(one.error == cause for one in each.records.values()):
                    each.status = Status.PAUSED
            record.error = error or cause

    def _cheapest(
        self, candidates: Sequence[Candidate], counts: Callable[[Record], object]
    ) -> Iterator[tuple[Candidate, int]]:
        """The cheapest fit of each arm, and of each estimator or function in its space."""
        folds = [
            (one, fold) for one in candidates for fold in one.folds if counts(one.records[fold])
        ]
        covered: set[tuple[object, int]] = set()
        for candidate, fold in sorted(folds, key=lambda each: each[0].records[each[1]].seconds):
            arm, values = candidate.arm, candidate.params.values()
            code = [value for value in values if callable(value) or hasattr(value, "fit")]
            uses = {(arm, id(each)) for each in [arm, *code]}
            if not uses <= covered and _repeats_plainly(candidate, fold):
                covered |= uses
                if self._has_time(candidate.records[fold]):
                    yield candidate, fold
                else:
                    warn(f"The timeout leaves no time to repeat a fit of arm {arm.name!r}.")

    def _other_result(self, candidate: Candidate, fold: int, stored: Scores) -> Record | None:
        """Repeat a fit, and return its new result if that differs from the stored scores.

        It is None as soon as the repeats reach the stored scores, or in the end come near enough.
        """
        repeats = [self._run(candidate, fold)]
        while not _are_near(stored, repeats, candidate, chance=1):
            first, done = repeats[0], len(repeats)
            is_enough = done >= _LEAST_REPEATS and done * first.seconds > _REPEAT_SECONDS
            is_late = done > 1 and not self._has_time(first)
            if is_enough or is_late or done == _MOST_REPEATS or first.lost:
                return None if _are_near(stored, repeats, candidate, _FALSE_ALARM) else first
            repeats.append(self._run(candidate, fold))
        return None

    def _has_time(self, record: Record) -> bool:
        """Whether there is time to repeat this fit.

        Half of a timeout is left for new candidates and the refit.
        """
        return self.budget.clock() + record.seconds < self.budget.timeout / 2

    def _run(self, candidate: Candidate, fold: int) -> Record:
        limits = Limits() if candidate.seeks_rounds else None
        _, result, loss = self.workers.run(candidate.fit_on(fold, limits))
        return result[0] if result else Record.of_loss(loss, 0.0)


def _repeats_plainly(candidate: Candidate, fold: int) -> bool:
    """Whether its parameters repeat the fit. CatBoost chooses some defaults by its rounds."""
    found = candidate.records[fold].rounds and find_booster(candidate.arm.build(candidate.drawn))
    return not (found and isinstance(found.adapter, CatBoost))


def _is_scored(record: Record) -> bool:
    return any(_finite([record.test], metric) for metric in record.test or ())


def _finite(results: Iterable[Scores | None], metric: str) -> list[float]:
    scores = ((each or {}).get(metric) for each in results)
    return [score for score in scores if score is not None and math.isfinite(score)]


def _are_near(stored: Scores, repeats: list[Record], candidate: Candidate, chance: float) -> bool:
    """Whether the stored scores agree with the repeats.

    They do within the repeats' range, or where one more repeat would fall but for `chance`.
    """
    for metric, old in ((name, old) for name in stored for old in _finite([stored], name)):
        if not (new := _finite((record.test for record in repeats), metric)):
            return False
        over_folds = np.ptp(
            _finite((candidate.records[fold].test for fold in candidate.folds), metric) or [0]
        )
        slack = _ROUNDING * abs(old) + _NEGLIGIBLE * over_folds
        n, mean = len(new), np.mean(new)
        noise = n > 1 and stats.t.isf(chance / 2, n - 1) * np.std(new, ddof=1) * (1 + 1 / n) ** 0.5
        if not min(*new, mean - noise) - slack <= old <= max(*new, mean + noise) + slack:
            return False
    return True
