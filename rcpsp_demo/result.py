"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from optuna import Study

ARM = "rule"  # The study's one parameter.
Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Result:
    """The outcome for one instance.

    Attributes:
        instance: Its name.
        status: "optimal" and "infeasible" are proved. "unknown" means that no schedule was found.
        starts: A verified schedule in the instance's order, both dummies included, or None.
        lower_bound: No schedule is shorter. None if there is no schedule at all.
        pulls: The trials of each arm, those of a resumed study included.
        seconds: The wall time, without compilation.
        reason: Why the instance is infeasible, or which deadline an "unknown" one was seen to miss.
        interrupted: Whether Ctrl-C ended the search.
        study: The Optuna study, whose parameter "rule" is the arm.
        summary: What `maxbandit_optuna.summarize` gives for that study.
        tasks: For a named project with a schedule, a dict of `name`, `start`, `end` and `slack`
            for each task, in the project's order and without the dummies. Otherwise None. The slack
            is how much later the task can start, if the tasks after it give way.
    """

    instance: str
    status: Status
    starts: list[int] | None = field(default=None, repr=False)
    lower_bound: int | None = None
    pulls: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    reason: str | None = None
    interrupted: bool = False
    study: Study | None = field(default=None, repr=False)
    summary: list[Any] = field(default_factory=list, repr=False)
    tasks: list[dict[str, Any]] | None = field(default=None, repr=False)

    @property
    def makespan(self) -> int | None:
        """The time at which the whole project ends, or None without a schedule."""
        return self.starts[-1] if self.starts else None

    def __str__(self) -> str:
        starts = {task["name"]: task["start"] for task in self.tasks} if self.tasks else self.starts
        text = f"{self.instance}: {self.status}, makespan {self.makespan}, starts {starts}"
        remarks = [self.reason] if self.reason else []
        if self.status == "unknown":
            remarks.append("more time, or exact=True, may settle it")
        return " ".join([text, *(f"({remark})" for remark in remarks)])

    def to_dict(self) -> dict[str, Any]:
        """What `solve --json` prints."""
        keys = ("instance", "status", "makespan", "starts", "lower_bound", "pulls", "seconds")
        named = {"tasks": self.tasks} if self.tasks else {}
        return {key: getattr(self, key) for key in (*keys, "reason")} | named
