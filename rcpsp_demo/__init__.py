"""Project scheduling (RCPSP/max) in which a max bandit chooses among randomized strategies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rcpsp_demo.instance import Instance
from rcpsp_demo.reading.reader import read_instance

if TYPE_CHECKING:
    from rcpsp_demo.searching.solver import solve
    from rcpsp_demo.showing.gantt import draw_schedule

__all__ = ["Instance", "draw_schedule", "read_instance", "solve"]
# These are imported on demand, so that --help is quick and the command can name a missing extra.
_ON_DEMAND = {"solve": "searching.solver", "draw_schedule": "showing.gantt"}


def __getattr__(name: str) -> Any:
    if name in _ON_DEMAND:
        return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
