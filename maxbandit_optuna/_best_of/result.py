"""What `minimize` and `maximize` return."""

from dataclasses import dataclass
from typing import Any

from optuna import Study

from maxbandit_optuna._summary import summarize


@dataclass(frozen=True, eq=False, repr=False)
class BestRun:
    """The best run. `strategies[arm](seed, **params)` repeats it.

    Attributes:
        value: Its value.
        solution: Its solution, or None if its strategy returns only a value.
        arm: The name of its strategy.
        params: Its parameters, by the names in that strategy's space.
        seed: Its seed.
        study: An Optuna study with a trial for each run.
    """

    value: float
    solution: Any
    arm: str
    params: dict[str, Any]
    seed: int
    study: Study

    def __repr__(self) -> str:
        rows = [("strategy", "runs", "failed", "best", "seconds")]
        for arm, pulls, failures, best, seconds in summarize(self.study):
            shown = "-" if best is None else f"{best:.8g}"
            rows.append((arm, f"{pulls:,}", f"{failures:,}", shown, f"{seconds:.2f}"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])])
            for name, *numbers in rows
        ]
        call = ", ".join([str(self.seed), *(f"{k}={v!r}" for k, v in self.params.items())])
        return "\n".join([f"Best value {self.value:.8g}, from {self.arm}({call})", *lines])
