"""Each kind makes, from an index, a problem and its heuristics: functions from a seed to a loss."""

import random
from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from networkx.algorithms import community
from qiskit import transpile
from qiskit.circuit.random import random_circuit
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreLayout, SabreSwap
from scipy import optimize
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import make_blobs
from sklearn.mixture import GaussianMixture

from heuristics import networks

Heuristics = dict[str, Callable[[int], float]]


def contraction(index: int) -> Heuristics:
    network = networks.network(index)

    def run(method: str, seed: int) -> float:
        return networks.log_flops(network, method, seed, **networks.random_params(method, seed))

    return {method: partial(run, method) for method in networks.METHODS}


def routing(index: int) -> Heuristics:
    """The swaps that Qiskit adds to fit a random circuit onto a grid or a ring of qubits."""
    side = 4 + index % 2
    chip = CouplingMap.from_ring(side**2) if index % 3 == 2 else CouplingMap.from_grid(side, side)
    circuit = random_circuit(side**2, 12 + 3 * index, max_operands=2, seed=index)
    circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)

    def run(make: Callable[..., Any], seed: int) -> float:
        return int(PassManager(make(seed=seed)).run(circuit).count_ops().get("swap", 0))

    layout = partial(SabreLayout, chip, swap_trials=1, layout_trials=1)
    passes = {
        "basic": partial(SabreSwap, chip, "basic", trials=1),
        "decay": partial(SabreSwap, chip, "decay", trials=1),
        "layout, 1 pass": partial(layout, max_iterations=1),
        "layout, 4 passes": partial(layout, max_iterations=4),
        "layout, 4 passes, 4 trials": partial(layout, max_iterations=4, layout_trials=4),
    }
    return {name: partial(run, make) for name, make in passes.items()}


def communities(index: int) -> Heuristics:
    size = 150 + 20 * index
    graph = [
        lambda: nx.powerlaw_cluster_graph(size, 3, 0.5, seed=index),
        lambda: nx.connected_watts_strogatz_graph(size, 6, 0.2, seed=index),
        lambda: nx.planted_partition_graph(size // 15, 15, 0.35, 0.02, seed=index),
    ][index % 3]()
    finders = {
        "Louvain": partial(community.louvain_communities, graph),
        "Louvain, one level": partial(community.louvain_communities, graph, max_level=1),
        "labels": partial(community.fast_label_propagation_communities, graph),
        "fluids": lambda seed: community.asyn_fluidc(graph, 6 + seed % 8, seed=seed),
    }

    def run(find: Callable[..., Any], seed: int) -> float:
        return -float(community.modularity(graph, list(find(seed=seed))))

    return {name: partial(run, find) for name, find in finders.items()}


def colouring(index: int) -> Heuristics:
    """The colours that are used. The size of the smallest class breaks ties."""
    graph = nx.gnp_random_graph(70 + 6 * index, [0.2, 0.5, 0.35][index % 3], seed=index)

    def run(strategy: str, interchange: bool, seed: int) -> float:
        shuffled = nx.empty_graph(random.Random(seed).sample(list(graph), len(graph)))
        shuffled.add_edges_from(graph.edges)
        sizes = np.bincount(list(nx.greedy_color(shuffled, strategy, interchange).values()))
        return float(len(sizes) + sizes.min() / sizes.mean())

    return {
        "in order": partial(run, lambda graph, _: graph, False),
        "in order, interchange": partial(run, lambda graph, _: graph, True),
        "largest first": partial(run, "largest_first", False),
        "largest first, interchange": partial(run, "largest_first", True),
        "saturation": partial(run, "DSATUR", False),
    }


def assignment(index: int) -> Heuristics:
    rng, size = np.random.default_rng(index), 12 + index
    flows = rng.integers(100, size=(size, size)) * (rng.random((size, size)) < 1 - index % 3 * 0.35)
    sites = rng.random((size, 2))
    distances = cdist(sites, sites) if index % 3 else rng.random((size, size))

    def run(method: str, seed: int, **options: Any) -> float:
        options["rng"] = np.random.default_rng(seed)
        return float(optimize.quadratic_assignment(flows, distances, method, options).fun)

    return {
        "2opt": partial(run, "2opt"),
        "FAQ": partial(run, "faq", P0="randomized"),
        "FAQ, 3 steps": partial(run, "faq", P0="randomized", maxiter=3),
        "FAQ, 200 steps": partial(run, "faq", P0="randomized", maxiter=200, tol=1e-4),
    }


def descents(index: int) -> Heuristics:
    """A Lennard-Jones cluster, or a rotated Rastrigin function."""
    size = 3 * (4 + index // 3) if index % 3 == 0 else 4 + index // 2
    rotation, _ = np.linalg.qr(np.random.default_rng(index).normal(size=(size, size)))

    def energy(x: Any) -> float:
        if index % 3:
            return float(np.sum((z := 3 * rotation @ x - 1) ** 2 - 10 * np.cos(2 * np.pi * z)))
        attraction = (pdist(x.reshape(-1, 3)) + 1e-3) ** -6
        return float(4 * np.sum(attraction**2 - attraction))

    def descend(method: str, seed: int, **options: int) -> float:
        start = np.random.default_rng(seed).uniform(-1.2, 1.2, size)
        return float(optimize.minimize(energy, start, method=method, options=options).fun)

    box = [(-1.5, 1.5)] * size
    return {
        "L-BFGS-B": partial(descend, "L-BFGS-B", maxfun=1500),
        "Powell": partial(descend, "Powell", maxfev=1000),
        "Nelder-Mead": partial(descend, "Nelder-Mead", maxfev=500),
        "annealing": lambda seed: optimize.dual_annealing(energy, box, maxfun=600, rng=seed).fun,
    }


def mixtures(index: int) -> Heuristics:
    spreads = np.random.default_rng(index).uniform(0.5, 3, 12)
    X, _ = make_blobs(300, 2 + index % 3, centers=12, cluster_std=spreads, random_state=index)

    def run(start: str, seed: int) -> float:
        model = GaussianMixture(8 + index // 2, covariance_type="diag", init_params=start)
        return -float(model.set_params(reg_covar=0.05, random_state=seed).fit(X).score(X))

    starts = "kmeans", "k-means++", "random", "random_from_data"
    return {start: partial(run, start) for start in starts}


KINDS = {
    kind.__name__: kind
    for kind in (contraction, routing, communities, colouring, assignment, descents, mixtures)
}
