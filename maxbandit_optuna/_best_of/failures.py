"""Counts the runs that failed, by strategy and cause."""

from collections import Counter
from textwrap import indent

from maxbandit_optuna._best_of.job import Failure

_MOST_SHOWN = 5


class Failures:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._firsts: dict[tuple[str, str], Failure] = {}
        self.count = self.raised = 0

    def add(self, arm: str, failure: Failure) -> None:
        self.count += 1
        if failure.traceback or failure.log is not None:
            self.raised += 1
        self._counts[arm, failure.kind] += 1
        self._firsts.setdefault((arm, failure.kind), failure)

    def causes(self) -> str:
        """The commonest causes, each with the message and the log of its first run."""
        lines = []
        for (arm, kind), count in self._counts.most_common(_MOST_SHOWN):
            first = self._firsts[arm, kind]
            lines.append(f"  {count:,} of {arm!r}, {kind}: {first.message}".partition("\n")[0])
            if first.log:
                lines.append(indent(first.log, "    | "))
        return "\n".join(lines + ["  and others"] * (len(self._counts) > _MOST_SHOWN))

    def first(self) -> str:
        (arm, _), failure = next(iter(self._firsts.items()))
        if failure.log is not None:  # The causes show all that there is.
            return ""
        return f"The first was of {arm!r}:\n{failure.traceback or failure.message}"
