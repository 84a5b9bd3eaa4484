"""Vehicle routing. A solution is a list of routes, each a list of clients from 0."""

from functools import partial
from typing import Any

import pyvrp
from common import DATA
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from portfolios import files

Routes = list[list[int]]
problems = partial(files, "cvrp")


def solvers(problem: str) -> dict[str, Any]:
    data = pyvrp.read(DATA / "cvrp" / problem, "round")
    return {
        "PyVRP": partial(_iterated_search, data, 300),
        "PyVRP, short history": partial(_iterated_search, data, 20),
        "OR-Tools": partial(_guided_search, data),
    }


def _iterated_search(
    data: Any, history: int, seed: int, seconds: float, start: Routes | None
) -> tuple[float, Routes] | None:
    found = pyvrp.solve(
        data,
        pyvrp.stop.MaxRuntime(seconds),
        seed,
        collect_stats=False,
        params=pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(history_length=history)),
        initial_solution=pyvrp.Solution(data, start) if start else None,
    )
    if not found.is_feasible():
        return None
    routes = [[stop.idx for stop in route if stop.is_client()] for route in found.best.routes()]
    return found.cost(), routes


def _guided_search(
    data: Any, seed: int, seconds: float, start: Routes | None
) -> tuple[float, Routes] | None:
    """OR-Tools takes no seed, so the seed picks the rule for the first solution."""
    demands = [0, *(client.delivery[0] for client in data.clients())]
    capacity = data.vehicle_type(0).capacity[0]
    vehicles = max(int(1.25 * sum(demands) / capacity) + 3, len(start or []))
    manager = pywrapcp.RoutingIndexManager(len(demands), vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    distances = model.RegisterTransitMatrix(data.distance_matrix(0).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(distances)
    model.AddDimension(model.RegisterUnaryTransitVector(demands), 0, capacity, True, "load")
    options, rules = pywrapcp.DefaultRoutingSearchParameters(), routing_enums_pb2
    first = ["SAVINGS", "PATH_CHEAPEST_ARC", "PARALLEL_CHEAPEST_INSERTION"][seed % 3]
    options.first_solution_strategy = getattr(rules.FirstSolutionStrategy, first)
    options.local_search_metaheuristic = rules.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    options.time_limit.FromMilliseconds(max(1, int(1000 * seconds)))
    if start:
        model.CloseModelWithParameters(options)
        indices = [[manager.NodeToIndex(client + 1) for client in route] for route in start]
        initial = model.ReadAssignmentFromRoutes(indices, True)
        found = initial and model.SolveFromAssignmentWithParameters(initial, options)
    else:
        found = model.SolveWithParameters(options)
    if not found:
        return None
    routes = []
    for vehicle in range(vehicles):
        route, index = [], model.Start(vehicle)
        while not model.IsEnd(index := found.Value(model.NextVar(index))):
            route.append(manager.IndexToNode(index) - 1)
        if route:
            routes.append(route)
    return found.ObjectiveValue(), routes
