"""The default policy beside its peers, on the half of the problems that it was not tuned on."""

import inspect
import math
import random
import time
from collections.abc import Sequence
from typing import Any

import climbs
import numpy as np
import problems
import replay
from common import (
    HALF,
    IMAGES,
    memory,
    on_all_cores,
    plus_minus,
    print_table,
    quietly,
    ratio_and_error,
    run_parts,
)
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from maxbandit_optuna import policies
from maxbandit_optuna.policies import AdaptiveThresholdAscent, RoundRobin

OURS = AdaptiveThresholdAscent
PEERS = [policies.ThresholdAscent, policies.MaxUCB, policies.QoMaxSDA, replay.MeanUCB]
SLOW_PEERS = [policies.QDBeacon, replay.TPE]
# Orders of the payoffs for each budget. A budget is at most the number of stored payoffs.
REPEATS = {
    "makespans": {50: 40, 200: 40, 1000: 12, 10_000: 4},
    "model scores": {50: 200, 200: 120},
    "restarts": {50: 120, 200: 80, 1000: 30},
    "synthetic": {50: 100, 200: 60, 1000: 30, 10_000: 10},
}
Regrets = list[dict[int, list[float]]]  # By problem, budget and order.


@memory.cache
def _regrets(make: Any, source: str, *arguments: Any) -> dict[int, list[float]]:
    """`source` is here to outdate the cache when the policy changes."""
    return replay.regrets(make, *arguments)


def measure(
    make: Any, cases: Sequence[Any], repeats: dict[int, int], in_flight: int = 1
) -> Regrets:
    if make in SLOW_PEERS:
        longest = 1000 if make is replay.TPE else np.inf
        repeats = {n: max(1, count // 8) for n, count in repeats.items() if n <= longest}
    source = inspect.getsource(inspect.getmodule(make))
    calls = (delayed(quietly)(_regrets, make, source, case, repeats, in_flight) for case in cases)
    return list(Parallel(-1)(calls))


def means(regrets: Regrets, budget: int, like: Regrets | None = None) -> Any:
    """By problem, on the orders that `like` was given."""
    count = len((like or regrets)[0][budget])
    return np.array([np.mean(each[budget][:count]) for each in regrets])


def real() -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    for ax, (kind, load) in zip(figure.subplots(1, 3), problems.REAL.items(), strict=True):
        cases = load(HALF)
        results = {
            p: measure(p, cases, REPEATS[kind]) for p in [OURS, RoundRobin, *PEERS, *SLOW_PEERS]
        }
        baseline, rows, leads = results.pop(RoundRobin), [], []
        for policy, regrets in results.items():
            budgets = list(regrets[0])
            pairs = [(means(regrets, n), means(baseline, n)) for n in budgets]
            shares = [ratio_and_error(*pair) for pair in pairs]
            average = ratio_and_error(*np.mean([np.divide(p, p[1].sum()) for p in pairs], axis=0))
            missing = ["not run"] * (len(REPEATS[kind]) - len(budgets))
            cells = [plus_minus(*share) for share in shares] + missing
            rows.append([policy.__name__, *cells, "" if missing else plus_minus(*average)])
            style = {"lw": 3, "color": "k"} if policy is OURS else {"lw": 1}
            ax.errorbar(
                budgets, *zip(*shares, strict=True), capsize=2, label=policy.__name__, **style
            )
            for n, (theirs, unit) in zip(budgets, pairs, strict=True):
                if policy is not OURS:
                    lead = ratio_and_error(theirs - means(results[OURS], n, regrets), unit)
                    leads.append((lead[0] / lead[1], policy.__name__, n, lead))
        title = f"{kind.capitalize()}, {len(cases)} problems"
        print_table(
            f"{title}: regret as a share of round-robin's", ["Pulls", *REPEATS[kind], "Mean"], rows
        )
        for _, name, n, lead in sorted(leads)[:3]:
            print(f"Narrowest paired leads: {plus_minus(*lead)} over {name} at {n} pulls")
        ax.axhline(1, color="0.5", ls=":")
        ax.set(title=title, xlabel="Pulls", xscale="log", ylim=(0, 2))
        ax.set_xticks(list(REPEATS[kind]), map(str, REPEATS[kind]))
        ax.minorticks_off()
    figure.axes[0].set_ylabel("Regret as a share of round-robin's")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    figure.savefig(IMAGES / "policies.png", dpi=100)


def improving() -> None:
    budgets, rows = [30, 60, 100], []
    for kind, load in climbs.KINDS.items():
        cases = load(HALF)
        curves = {
            policy: np.array([climbs.shortfalls(policy, case) for case in cases]).T
            for policy in (OURS, policies.MaxUCB, RoundRobin)
        }
        equal = curves.pop(RoundRobin)
        for policy, own in curves.items():
            cells = (plus_minus(*ratio_and_error(own[n - 1], equal[n - 1])) for n in budgets)
            rows.append([f"{kind} ({len(cases)})", policy.__name__, *cells])
    print_table("Stored climbs: regret over round-robin's", ["Arms", "Policy", *budgets], rows)


def shares() -> None:
    """The picture of the rule."""
    arms = {
        "Steady": lambda n, rng: rng.gauss(0.4, 0.12),
        "Climbing": lambda n, rng: 1.3 - 1.1 * math.exp(-n / 60) + rng.gauss(0, 0.02),
        "Stalled": lambda n, rng: 0.9 - 0.5 * math.exp(-n / 2) - abs(rng.gauss(0, 0.02)),
    }
    runs, pulls, window = 400, 400, 10
    chosen = np.zeros((len(arms), pulls))
    for seed in range(runs):
        policy, rng, draws = OURS(len(arms), seed=seed), random.Random(seed), list(arms.values())
        for step in range(pulls):
            arm = policy.ask()
            policy.tell(arm, draws[arm](policy.pulls[arm], rng))
            chosen[arm, step] += 1 / runs
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    rng = random.Random(0)
    for (name, draw), own in zip(arms.items(), chosen, strict=True):
        left.plot(range(1, 121), [draw(n, rng) for n in range(120)], ".", ms=4)
        steps = np.arange(window / 2, pulls, window)
        right.plot(steps, own.reshape(-1, window).mean(axis=1), lw=2, label=name)
    left.set(title="What each arm pays", xlabel="The arm's own pulls", ylabel="Payoff")
    right.set(title="What it gets", xlabel="All pulls", ylabel="Share of the pulls", ylim=(0, 1))
    right.legend()
    figure.savefig(IMAGES / "shares.png", dpi=100)


def synthetic() -> None:
    rows, repeats = [], REPEATS["synthetic"]
    for family in problems.SYNTHETIC:
        cases = problems.synthetic(family, HALF)
        ours, baseline = (measure(policy, cases, repeats) for policy in (OURS, RoundRobin))
        cells = []
        for n in repeats:
            unit = means(baseline, n)
            cells.append(
                plus_minus(*ratio_and_error(means(ours, n), unit))
                if unit.any()
                else f"{means(ours, n).sum():g} against 0"
            )
        rows.append([family, *cells])
    print_table("Synthetic arms: regret as a share of round-robin's", ["Pulls", *repeats], rows)


def in_flight() -> None:
    rows = []
    for kind, load in problems.REAL.items():
        cases = load(HALF)
        repeats = {200: 2 * REPEATS[kind][200]}
        eight, one = (means(measure(OURS, cases, repeats, count), 200) for count in (8, 1))
        rows.append([kind, plus_minus(*ratio_and_error(eight, one))])
    print_table("Regret at 200 pulls with 8 in flight", ["Payoffs", "Over sequential"], rows)


def _best_for_cost(shift: float, is_aware: bool, seed: int) -> float:
    """Two standard normal arms. The one that is 100 times cheaper is shifted."""
    policy, streams = OURS(2, seed=seed), [random.Random(2 * seed + arm) for arm in (0, 1)]
    best, left = -np.inf, 5000
    while (left := left - (cost := (1, 100)[arm := policy.ask()])) >= 0:
        payoff = streams[arm].gauss((shift, 0)[arm], 1)
        policy.tell(arm, payoff, cost if is_aware else None)
        best = max(best, payoff)
    return best


def cost() -> None:
    shifts = [-3, -0.3, 0.3]
    bests = on_all_cores(_best_for_cost, shifts, [False, True], range(300))
    rows = [
        [shift, *(plus_minus(x.mean(), x.std() / len(x) ** 0.5) for x in (blind, aware))]
        for shift, (blind, aware) in zip(shifts, bests, strict=True)
    ]
    print_table("The best payoff for a cost of 5,000", ["Cheap arm's mean", "Blind", "Aware"], rows)


def speed() -> None:
    rows, stops = [], [1000, 100_000, 1_000_000]
    noise = np.random.default_rng(0).normal(size=stops[-1])
    for make, label, payoffs in [
        (OURS, "steady", noise),
        (OURS, "every one a record", np.arange(stops[-1], dtype=float)),
        (policies.ThresholdAscent, "steady", noise),
    ]:
        policy, cells, done = make(5, seed=0), [], 0
        for stop in stops:
            chunk, start = payoffs[done:stop].tolist(), time.perf_counter()
            for payoff in chunk:
                policy.tell(policy.ask(), payoff)
            cells.append(f"{(time.perf_counter() - start) / len(chunk) * 1e6:.1f}")
            done = stop
        rows.append([make.__name__, label, *cells])
    print_table("Microseconds for a decision among 5 arms", ["Policy", "Payoffs", *stops], rows)


if __name__ == "__main__":
    parts = real, improving, shares, synthetic, in_flight, cost, speed
    run_parts({part.__name__: part for part in parts})
