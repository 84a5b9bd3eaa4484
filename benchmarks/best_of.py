"""`minimize` on real heuristics, and its policy on their stored runs."""

import math
import time
from functools import partial
from typing import Any

import numpy as np
import optuna
import replay
from common import (
    HALF,
    mean_and_error,
    on_all_cores,
    plus_minus,
    print_table,
    ratio_and_error,
    run_parts,
)
from heuristics import pools
from optuna.distributions import FloatDistribution

from maxbandit_optuna import MaxBanditSampler, minimize
from maxbandit_optuna.policies import AdaptiveThresholdAscent, MaxUCB, RoundRobin

OURS = AdaptiveThresholdAscent
_ORDERS, _TPE_ORDERS = 200, 8


def by_the_clock() -> None:
    stored = pools.pools(HALF)

    def regrets(make: Any, orders: int, starts_slowly: bool = False) -> Any:
        replayed = partial(pools.mean_regrets, seeds=range(orders), starts_slowly=starts_slowly)
        return on_all_cores(replayed, [make], list(stored.values()))[0]

    equal = regrets(pools.EqualTime, _ORDERS)
    unit = equal.mean(axis=1, keepdims=True)  # It gives each pool the same say.
    has_regret = unit[:, 0] > 1e-9

    def shares(ours: Any, theirs: Any, among: Any = True) -> list[str]:
        kept = has_regret & among
        pairs = zip((ours[kept] / unit[kept]).T, (theirs[kept] / unit[kept]).T, strict=True)
        return [plus_minus(*ratio_and_error(*pair)) for pair in pairs]

    ours = regrets(OURS, _ORDERS)
    rows = [
        ["The default", "Equal time", *shares(ours, equal)],
        ["After a slow first call", "Equal time", *shares(regrets(OURS, _ORDERS, True), equal)],
        ["Equal numbers of runs", "Equal time", *shares(regrets(RoundRobin, _ORDERS), equal)],
        ["The default", "TPE", *shares(*(regrets(p, _TPE_ORDERS) for p in (OURS, replay.TPE)))],
    ]
    for kind in pools.KINDS:
        among = np.array([name.startswith(kind) for name in stored])
        rows.append([f"The default, on {kind}", "Equal time", *shares(ours, equal, among)])
    print_table(f"{has_regret.sum()} pools", ["Regret of", "Over", *pools.BUDGETS], rows)


def _ends_in_wrong_bowl(policy: Any, seed: int) -> bool:
    rng = np.random.default_rng([seed, HALF == "tune"])
    floors, centres = rng.permutation(5) / 40, rng.uniform(0.2, 0.8, (5, 3))

    def objective(trial: optuna.Trial) -> float:
        bowl = trial.suggest_categorical("bowl", range(5))
        point = [trial.suggest_float(f"{bowl}.{axis}", 0, 1) for axis in range(3)]
        return float(floors[bowl] + np.sum((point - centres[bowl]) ** 2))

    study = optuna.create_study(sampler=MaxBanditSampler(policy, seed=seed))
    study.optimize(objective, 100)
    return bool(floors[study.best_params["bowl"]])


def bowls() -> None:
    policies = [OURS, MaxUCB, RoundRobin]
    wrong = on_all_cores(_ends_in_wrong_bowl, policies, range(200))
    rows = [[p.__name__, mean_and_error(100 * w, 0)] for p, w in zip(policies, wrong, strict=True)]
    print_table("Five bowls, 100 trials", ["Policy", "Percent that end in a wrong one"], rows)


def _busy(seconds: float, seed: int, **params: float) -> float:
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        pass
    return seed / 2**31 + sum(value**2 for value in params.values())


def _busy_share(seconds: float, n_jobs: int, is_tuned: bool, seed: int) -> float:
    space = {name: FloatDistribution(-1, 1) for name in "abcd"}
    run = partial(_busy, seconds)
    strategies: Any = dict.fromkeys(["one", "two", "three"], (run, space) if is_tuned else run)
    start = time.perf_counter()
    study = minimize(strategies, timeout=5, n_jobs=n_jobs, seed=seed).study
    spent = time.perf_counter() - start
    return 100 * seconds * len(study.get_trials(deepcopy=False)) / spent / n_jobs


def overhead() -> None:
    rows = []
    for n_jobs in (1, 2):
        minimize({"warm": partial(_busy, 0.05)}, n_trials=20, n_jobs=n_jobs)
        for is_tuned in (False, True):
            shares = [[_busy_share(s, n_jobs, is_tuned, i) for i in range(3)] for s in (2e-3, 2e-2)]
            rows.append([n_jobs, 4 * is_tuned, *(mean_and_error(each, 1) for each in shares)])
    header = ["Workers", "Tuned parameters", "Runs of 2 ms", "Runs of 20 ms"]
    print_table("Percent of the workers' time that goes to the strategies", header, rows)


def _log_flops(who: str, index: int, seed: int, seconds: float = 5) -> float:
    import cotengra
    from heuristics import networks

    network, methods = networks.network(index, scale=2), networks.METHODS
    for method in methods:  # Imports are off the clock.
        networks.log_flops(networks.network(0), method, 0, **networks.random_params(method, 0))
    if who == "minimize":
        run = partial(partial, networks.log_flops, network)
        strategies: Any = {method: (run(method), networks.space_of(method)) for method in methods}
        return minimize(strategies, timeout=seconds, seed=seed).value
    # Its refinements of each tree are off, since they are no part of the methods.
    plain = dict.fromkeys(["reconf_opts", "simulated_annealing_opts"])
    options = {"max_time": seconds, "max_repeats": 10**9, "parallel": False, "optlib": "optuna"}
    tree = cotengra.HyperOptimizer(methods, **options, **plain).search(*network)
    return math.log10(tree.total_flops())


def contraction() -> None:
    networks = range(HALF == "tune", 10, 2)
    ours, theirs = on_all_cores(_log_flops, ["minimize", "HyperOptimizer"], networks, range(14))
    rows = [
        [index, mean_and_error(ours[row]), mean_and_error(theirs[row])]
        for row, index in enumerate(networks)
    ]
    rows.append(["Above ours", "", mean_and_error((theirs - ours).mean(axis=1))])
    print_table("log10 of the flops after 5 s", ["Network", "minimize", "HyperOptimizer"], rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (by_the_clock, bowls, overhead, contraction)})
