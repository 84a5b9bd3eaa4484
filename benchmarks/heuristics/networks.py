"""Tensor networks, and cotengra's methods of ordering their contraction."""

import math
import random
from typing import Any

import cotengra
import numpy as np
from cotengra.hyperoptimizers.hyper import base_trial_fn, get_hyper_constants, get_hyper_space
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

METHODS = ["greedy", "random-greedy", "labels", "kahypar"]
Network = tuple[Any, Any, dict[str, int]]


def network(index: int, scale: float = 1) -> Network:
    """A regular graph, a lattice or a graph with hyperedges, of about `scale` times 60 tensors."""
    size = round(scale * (50 + 4 * index) / 2) * 2
    kinds = [
        lambda: cotengra.utils.randreg_equation(size, 3 + index % 2, seed=index),
        lambda: cotengra.utils.lattice_equation([round(size**0.5)] * 2, d_max=4, seed=index),
        lambda: cotengra.utils.rand_equation(size, 4, n_out=2, n_hyper_in=3, seed=index),
    ]
    inputs, output, _, sizes = kinds[index % 3]()
    return inputs, output, sizes


def space_of(method: str) -> dict[str, BaseDistribution]:
    """cotengra's own space."""

    def distribution(entry: dict[str, Any]) -> BaseDistribution:
        if "min" not in entry:
            return CategoricalDistribution(entry.get("options", [False, True]))
        if entry["type"] == "INT":
            return IntDistribution(entry["min"], entry["max"])
        return FloatDistribution(entry["min"], entry["max"], log=entry["type"] == "FLOAT_EXP")

    return {name: distribution(entry) for name, entry in get_hyper_space()[method].items()}


def random_params(method: str, seed: int) -> dict[str, Any]:
    rng = random.Random(seed)

    def draw(each: Any) -> Any:
        if isinstance(each, CategoricalDistribution):
            return rng.choice(each.choices)
        if isinstance(each, IntDistribution):
            return rng.randint(each.low, each.high)
        if each.log:
            return math.exp(rng.uniform(math.log(each.low), math.log(each.high)))
        return rng.uniform(each.low, each.high)

    return {name: draw(each) for name, each in space_of(method).items()}


def log_flops(network: Network, method: str, seed: int, **params: Any) -> float:
    random.seed(seed)
    np.random.seed(seed)
    tree = base_trial_fn(*network, method, **get_hyper_constants()[method], **params)["tree"]
    return math.log10(tree.total_flops())
