"""Project scheduling (RCPSP/max) in which a max bandit chooses among randomized strategies."""

from typing import TYPE_CHECKING, Any

from rcpsp_demo.instance import Instance
from rcpsp_demo.reading.reader import read_instance

if TYPE_CHECKING:
    from rcpsp_demo.searching.solver import solve

__all__ = ["Instance", "read_instance", "solve"]


def __getattr__(name: str) -> Any:
    if name == "solve":  # On demand, so that the command can say so when numba is missing.
        from rcpsp_demo.searching.solver import solve

        return solve
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
