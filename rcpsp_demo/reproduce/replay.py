"""Replays stored payoffs to a policy."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from maxbandit_optuna import policies
from maxbandit_optuna.policies import Policy
from rcpsp_demo.scheduling.rules import RULES

Payoffs = NDArray[np.float64]  # By arm and run. NaN is a failed run.


def strategies(budget: int) -> dict[str, Callable[..., Policy]]:
    paper = partial(policies.ThresholdAscent, s=max(1, budget // 100), n_trials=budget, delta=0.01)
    others = (
        policies.AdaptiveThresholdAscent,
        policies.RoundRobin,
        policies.QDBeacon,
        policies.MaxUCB,
        policies.QoMaxSDA,
    )
    return {"ThresholdAscent": paper} | {policy.__name__: policy for policy in others}


def replay(policy: Policy, payoffs: Sequence[Sequence[float]], budget: int) -> list[int]:
    """The arms that the policy pulls, when an arm's n-th pull pays its n-th payoff."""
    streams = [iter(row) for row in payoffs]
    arms = []
    for _ in range(budget):
        arm = policy.ask()
        policy.tell(arm, next(streams[arm]))
        arms.append(arm)
    return arms


def best_payoffs(payoffs: Payoffs, seed: Sequence[int]) -> dict[str, float]:
    """What each policy and each rule finds in one order of the runs. NaN for no schedule."""
    rng = np.random.default_rng(seed)
    shuffled, budget = rng.permuted(payoffs, axis=1), payoffs.shape[1]
    best = {}
    for name, make in strategies(budget).items():
        policy = make(len(payoffs), seed=int(rng.integers(2**32)))
        replay(policy, shuffled.tolist(), budget)
        seen = np.arange(budget) < np.array(policy.pulls)[:, None]
        best[name] = float(np.fmax.reduce(shuffled[seen]))
    return best | dict(zip(RULES, np.fmax.reduce(payoffs, axis=1).tolist(), strict=True))
