"""Makes random instances, such as the demo's."""

import random

from rcpsp_demo.instance import Instance

_RESOURCES = 4
_CAPACITY = 20


def generate_instance(size: int = 100, seed: int = 0) -> Instance:
    """A project of `size` real activities with scarce resources and tight maximal lags.

    It is feasible: every lag is kept by doing the activities one after another.
    """
    rng = random.Random(seed)
    durations = [0, *(rng.randint(3, 15) for _ in range(size)), 0]
    real = range(1, size + 1)
    demands = [
        [rng.randint(1, 10) if i in real and rng.random() < 0.7 else 0 for _ in range(_RESOURCES)]
        for i in range(size + 2)
    ]
    arcs = []
    for activity in real:
        for before in rng.sample(range(activity), min(activity, 2)):
            arcs.append((before, activity, rng.randint(0, durations[before])))
        if activity > 3 and rng.random() < 0.3:
            before = activity - rng.randint(1, 3)
            arcs.append((before, activity, rng.randint(0, durations[before])))
            arcs.append((activity, before, -sum(durations[before:activity]) - rng.randint(0, 10)))
    return Instance(f"generated-{size}", durations, demands, [_CAPACITY] * _RESOURCES, arcs)
