"""A pool is one problem with stored runs of its heuristics, which are replayed by the clock."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from common import CACHE, on_all_cores
from numpy.typing import NDArray

KINDS = "contraction", "routing", "communities", "colouring", "assignment", "descents", "mixtures"
BUDGETS = 30, 100, 300  # In mean runs: the mean of the heuristics' mean seconds.
_PROBLEMS = 8  # Of each kind. Odd ones are for tuning.
_FEWEST_RUNS, _MOST_RUNS = 100, 3000
_SLOW_START = 20  # Mean runs that the best heuristic's first call takes besides, if it compiles.


class Pool(NamedTuple):
    """For each arm, its runs' payoffs and seconds. A mean run takes 1, and the best payoff is 0."""

    payoffs: list[NDArray[Any]]
    seconds: list[NDArray[Any]]


def _timed(heuristic: Callable[[int], float], seed: int) -> tuple[float, float]:
    start = time.process_time()
    return heuristic(seed), time.process_time() - start


def _store(kind: str, index: int) -> bool:
    """Each heuristic runs for the seconds of the longest budget."""
    if (file := CACHE / "pools" / f"{kind} {index}.npz").exists():
        return False
    from heuristics import kinds  # A replay needs none of their libraries.

    heuristics = getattr(kinds, kind)(index)
    runs = {name: [_timed(each, s) for s in range(11)][1:] for name, each in heuristics.items()}
    limit = max(BUDGETS) * np.array(list(runs.values()))[..., 1].mean()
    for name, own in runs.items():
        spent = sum(seconds for _, seconds in own)
        while len(own) < _FEWEST_RUNS or (spent < limit and len(own) < _MOST_RUNS):
            own.append(_timed(heuristics[name], len(own) + 1))
            spent += own[-1][1]
    file.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(file, **runs)
    return True


def pools(half: str) -> dict[str, Pool]:
    indices = range(half == "tune", _PROBLEMS, 2)
    on_all_cores(_store, KINDS, indices)
    found = {}
    for name in (f"{kind} {index}" for kind in KINDS for index in indices):
        runs = list(np.load(CACHE / "pools" / f"{name}.npz").values())
        best, unit = min(r[:, 0].min() for r in runs), np.mean([r[:, 1].mean() for r in runs])
        found[name] = Pool([best - r[:, 0] for r in runs], [r[:, 1] / unit for r in runs])
    return found


def _stream(pool: Pool, arm: int, seed: int) -> Iterator[tuple[float, float]]:
    """The arm's runs in a random order, and then again."""
    rng = np.random.default_rng([seed, arm])
    for _ in count():
        order = rng.permutation(len(pool.payoffs[arm]))
        yield from zip(*(each[arm][order].tolist() for each in pool), strict=True)


def regrets(
    make: Callable[..., Any], pool: Pool, seed: int, starts_slowly: bool = False
) -> list[float]:
    """For each budget, how far the best run that ended within it is from the pool's best."""
    arms = range(len(pool.payoffs))
    streams, policy = [_stream(pool, arm, seed) for arm in arms], make(len(arms), seed=seed)
    delays = dict.fromkeys(arms, 0.0)
    if starts_slowly:
        delays[max(arms, key=lambda arm: np.quantile(pool.payoffs[arm], 0.95))] = _SLOW_START
    best, clock, found = min(map(np.min, pool.payoffs)), 0.0, list[float]()
    while len(found) < len(BUDGETS):
        payoff, seconds = next(streams[arm := policy.ask()])
        clock += seconds  # Every policy pays the delay once, so it is left off the clock.
        found += [-best for budget in BUDGETS[len(found) :] if budget < clock]
        policy.tell(arm, payoff, seconds + delays[arm])
        best, delays[arm] = max(best, payoff), 0.0
    return found


def mean_regrets(
    make: Callable[..., Any], pool: Pool, seeds: Sequence[int], starts_slowly: bool = False
) -> NDArray[Any]:
    return np.mean([regrets(make, pool, seed, starts_slowly) for seed in seeds], axis=0)


class EqualTime:
    """Pulls the arm that has had the least time."""

    def __init__(self, n_arms: int, *, seed: int) -> None:
        self._seconds = list(1e-9 * np.random.default_rng(seed).random(n_arms))

    def ask(self) -> int:
        return self._seconds.index(min(self._seconds))

    def tell(self, arm: int, payoff: float, cost: float) -> None:
        self._seconds[arm] += cost
