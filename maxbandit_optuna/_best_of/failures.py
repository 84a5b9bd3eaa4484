"""Counts the runs that failed, by strategy and cause."""

from collections import Counter

from maxbandit_optuna._best_of.job import Failure

_MOST_SHOWN = 5


class Failures:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._firsts: dict[tuple[str, str], Failure] = {}
        self.count = self.raised = 0

    def add(self, arm: str, failure: Failure) -> None:
        self.count, self.raised = self.count + 1, self.raised + bool(failure.traceback)
        self._counts[arm, failure.kind] += 1
        self._firsts.setdefault((arm, failure.kind), failure)

    def causes(self) -> str:
        """The commonest causes, a line for each, with the message of its first run."""
        lines = [
            f"  {count:,} of {key[0]!r}, {key[1]}: {self._firsts[key].message}".partition("\n")[0]
            for key, count in self._counts.most_common(_MOST_SHOWN)
        ]
        return "\n".join(lines + ["  and others"] * (len(self._counts) > _MOST_SHOWN))

    def first(self) -> str:
        (arm, _), failure = next(iter(self._firsts.items()))
        return f"The first was of {arm!r}:\n{failure.traceback or failure.message}"
