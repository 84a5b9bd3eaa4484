"""OR-Tools' CP-SAT, which improves on the best schedule and raises the lower bound."""

import math
from functools import cached_property

import numpy as np

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.searching.incumbent import NO_SCHEDULE, Incumbent
from rcpsp_demo.searching.orders import add_orders, needs_orders
from rcpsp_demo.searching.problem import Problem

try:
    from ortools.sat.python import cp_model
except ImportError as error:
    raise ImportError('The exact search needs OR-Tools: pip install "maxbandit[exact]"') from error


class Prover:
    """Runs CP-SAT. It is no arm, since a proof is no payoff, and takes far longer than a pull.

    Args:
        instance: The project, in the unit of time that `problem` has.
        threads: How many CP-SAT may use.
    """

    def __init__(
        self, instance: Instance, problem: Problem, incumbent: Incumbent, threads: int
    ) -> None:
        self._instance, self._problem, self._incumbent = instance, problem, incumbent
        self._solver = cp_model.CpSolver()
        self._solver.parameters.num_workers = threads
        self._solver.parameters.catch_sigint_signal = False
        # On hard projects, the linear relaxation costs more time than it saves.
        self._solver.parameters.linearization_level = 0

    def run(self, seed: int, seconds: float, work: float) -> Times:
        """Return CP-SAT's best schedule, which is empty if it has none.

        Args:
            work: A limit in CP-SAT's deterministic seconds, under which a run repeats exactly.
        """
        (model, starts), incumbent = self._model, self._incumbent
        if self._problem.network.halt[0]:
            return NO_SCHEDULE
        best = incumbent.best.tolist()
        latest = best[-1] if best else self._problem.deadline
        model.add_linear_constraint(starts[-1], incumbent.lower_bound, latest)
        model.clear_hints()  # type: ignore[no-untyped-call]
        for start, hint in zip(starts, incumbent.lead.tolist(), strict=False):
            model.add_hint(start, hint)
        solver = self._solver
        solver.parameters.random_seed = seed % 2**31
        solver.parameters.max_time_in_seconds = seconds
        solver.parameters.max_deterministic_time = work
        status = solver.solve(model)
        if status == cp_model.UNKNOWN:
            return NO_SCHEDULE
        if status == cp_model.INFEASIBLE and not best:
            incumbent.lower_bound = latest + 1
            return NO_SCHEDULE
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise RuntimeError(f"the scheduler has a bug: CP-SAT calls its model {status}")
        incumbent.lower_bound = max(incumbent.lower_bound, math.floor(solver.best_objective_bound))
        return np.array([solver.value(start) for start in starts], np.int32)

    def stop(self) -> None:
        """End the run from another thread. This has no effect on a run that has yet to begin."""
        self._solver.stop_search()

    @cached_property
    def _model(self) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
        """The model and its start times. It is left unfinished if the search is halted."""
        instance, network, model = self._instance, self._problem.network, cp_model.CpModel()
        earliest, deadline = network.distance[0].tolist(), self._problem.deadline
        starts = [model.new_int_var(first, deadline, "") for first in earliest]
        model.add(starts[0] == 0)
        to_the_end = [(i, -1, duration) for i, duration in enumerate(instance.durations[:-1])]
        for source, target, lag in (*instance.arcs, *to_the_end):
            if network.halt[0]:  # A dense project takes seconds here.
                return model, starts
            model.add(starts[target] - starts[source] >= lag)
        intervals = {
            activity: model.new_fixed_size_interval_var(starts[activity], duration, "")
            for activity, duration in enumerate(instance.durations)
            if duration
        }
        for resource, capacity in enumerate(instance.capacities):
            users = [activity for activity in intervals if instance.demands[activity][resource]]
            demands = [instance.demands[activity][resource] for activity in users]
            model.add_cumulative([intervals[activity] for activity in users], demands, capacity)
        if needs_orders(instance):
            add_orders(model, starts, instance)
        model.minimize(starts[-1])
        return model, starts
