"""What `minimize` and `maximize` return."""

from dataclasses import dataclass
from typing import Any

from optuna import Study

from maxbandit_optuna._best_of.values import shown
from maxbandit_optuna._summary import summarize


@dataclass(frozen=True, eq=False, repr=False)
class BestRun:
    """The best run. For a plain strategy's function, `function(seed, **params)` repeats it.

    Attributes:
        value: Its value, as a float. An integer that a float would round stays an integer.
        solution: Its solution, or None if its strategy returns only a value.
        arm: The name of its strategy, or None if nothing has beaten the given `start`.
        params: Its parameters, by the names in that strategy's space.
        seed: Its seed, or None for the given `start`.
        study: An Optuna study with a trial for each run.
        times_reached: The runs that reached the value, other than from a start that had it.
        found_after: The seconds into the call at which it was first found, or None if it was known
            before.
        lineage: The strategies whose runs led to the solution, each with the number of those runs.
            The given `start` is the strategy None.
        seconds: The seconds that the run was told, if it is a solver's run of this call.
    """

    value: float
    solution: Any
    arm: str | None
    params: dict[str, Any]
    seed: int | None
    study: Study
    # Old pickles lack these, and get the defaults.
    times_reached: int = 1
    found_after: float | None = None
    lineage: tuple[tuple[str | None, int], ...] = ()
    seconds: float | None = None

    def __repr__(self) -> str:
        rows = [("strategy", "runs", "failed", "best", "seconds")]
        for arm, pulls, failures, best, seconds in summarize(self.study):
            value = "-" if best is None else shown(best)
            rows.append((arm, f"{pulls:,}", f"{failures:,}", value, f"{seconds:.2f}"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])])
            for name, *numbers in rows
        ]
        if self.arm is None:
            return "\n".join([f"Best value {shown(self.value)}, from the given start", *lines])
        call = ", ".join([str(self.seed), *(f"{k}={v!r}" for k, v in self.params.items())])
        title = f"Best value {shown(self.value)}, from {self.arm}({call})"
        return "\n".join([title, *lines, *self._history()])

    def _history(self) -> list[str]:
        when = "in an earlier call"
        if self.found_after is not None:
            when = f"after {self.found_after:.2f} s"
        lines = [f"Reached by {_runs(self.times_reached)}, first {when}."]
        if sum(count for _, count in self.lineage) > 1:
            steps = [
                "the given start" if arm is None else f"{arm} ({_runs(count)})"
                for arm, count in self.lineage
            ]
            lines.append(f"Built by {', '.join(steps)}.")
        return lines


def _runs(count: int) -> str:
    return "1 run" if count == 1 else f"{count:,} runs"
