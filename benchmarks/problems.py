"""The bandit problems that policies are replayed on: arrays of arms by draws, NaN for a failure."""

import csv
from collections.abc import Callable
from functools import cache
from pathlib import Path

import model_zoo
import numpy as np
import stored_payoffs
from common import CACHE, DATA
from joblib import Parallel, delayed
from numpy.typing import NDArray

from rcpsp_demo import Instance, read_instance
from rcpsp_demo.reproduce.runs import RunStore

Payoffs = NDArray[np.float64]
STORE = RunStore(CACHE / "paper" / "runs", runs=10_000, seed=0)
SYNTHETIC_DRAWS = 10_000


@cache
def hard_instances(half: str) -> list[Instance]:
    """Of test set C. Odd numbers are for tuning, and even ones for reporting."""
    numbers = range(1 if half == "tune" else 2, 541, 2)
    instances = [read_instance(DATA / "testset_c" / f"PSP{number}.SCH") for number in numbers]
    verdicts = Parallel(-1)(delayed(STORE.is_hard)(instance) for instance in instances)
    return [instance for instance, is_hard in zip(instances, verdicts, strict=True) if is_hard]


def j120(half: str) -> dict[Path, int]:
    """With the best published makespans. Odd parameter classes are for tuning."""
    _, *rows = csv.reader((DATA / "j120" / "optimum.csv").read_text().splitlines())
    return {
        DATA / "j120" / name: int(known.split("..")[-1])
        for name, known in rows
        if int(name.removeprefix("j120").partition("_")[0]) % 2 == (half == "tune")
    }


def makespans(half: str) -> list[Payoffs]:
    stored = Parallel(-1)(delayed(STORE.payoffs)(instance) for instance in hard_instances(half))
    return [_relative(payoffs) for payoffs in stored if not np.isnan(payoffs).all()]


def model_scores(half: str) -> list[Payoffs]:
    return _on_data_sets(stored_payoffs.model_scores, half)


def restarts(half: str) -> list[Payoffs]:
    return [_relative(payoffs) for payoffs in _on_data_sets(stored_payoffs.restarts, half)]


def _on_data_sets(make: Callable[[str], Payoffs], half: str) -> list[Payoffs]:
    names = model_zoo.HALVES[half]
    return list(Parallel(-1)(delayed(stored_payoffs.cached)(make, name) for name in names))


def _relative(payoffs: Payoffs) -> Payoffs:
    """So that problems with large numbers do not outweigh the others."""
    return payoffs / (abs(np.nanmax(payoffs)) or 1)


def synthetic(family: str, half: str, count: int = 8) -> list[Payoffs]:
    rng = np.random.default_rng([half == "tune", list(SYNTHETIC).index(family)])
    return [np.asarray(SYNTHETIC[family](rng), dtype=float) for _ in range(count)]


def _normal(rng: np.random.Generator, arms: int = 5) -> Payoffs:
    means, spreads = rng.normal(0, 0.7, (arms, 1)), rng.uniform(0.5, 1.5, (arms, 1))
    return rng.normal(means, spreads, (arms, SYNTHETIC_DRAWS))


def _bounded(rng: np.random.Generator) -> Payoffs:
    return rng.uniform(0, rng.uniform(0.8, 1, (5, 1)), (5, SYNTHETIC_DRAWS))


def _heavy(rng: np.random.Generator) -> Payoffs:
    return rng.pareto(rng.uniform(2.5, 6, (5, 1)), (5, SYNTHETIC_DRAWS))


def _misleading_mean(rng: np.random.Generator) -> Payoffs:
    spreads = np.array([0.2, *rng.uniform(0.5, 2, 4)])[:, None]
    return rng.normal(1 - 0.7 * spreads, spreads, (5, SYNTHETIC_DRAWS))


def _jackpot(rng: np.random.Generator, is_hidden: bool) -> Payoffs:
    payoffs = rng.normal(size=(5, SYNTHETIC_DRAWS))
    is_won = rng.random(SYNTHETIC_DRAWS) < 10 ** rng.uniform(-3, -1.5)
    payoffs[0] = np.where(is_won, payoffs[0] + 10, payoffs[0] + (-3 if is_hidden else 0.5))
    return payoffs


def _constant(rng: np.random.Generator) -> Payoffs:
    payoffs = _normal(rng)
    payoffs[0] = np.quantile(payoffs, 0.95)
    return payoffs


def _failing(rng: np.random.Generator) -> Payoffs:
    payoffs = _normal(rng)
    payoffs[0] = np.nan
    payoffs[1] = np.where(rng.random(SYNTHETIC_DRAWS) < 0.7, np.nan, payoffs[1] + 2)
    return payoffs


REAL = {"makespans": makespans, "model scores": model_scores, "restarts": restarts}
SYNTHETIC: dict[str, Callable[[np.random.Generator], Payoffs]] = {
    "normal": _normal,
    "bounded": _bounded,
    "heavy tails": _heavy,
    "best mean, worst tail": _misleading_mean,
    "jackpot with a sign": lambda rng: _jackpot(rng, is_hidden=False),
    "jackpot with no sign": lambda rng: _jackpot(rng, is_hidden=True),
    "constant arm": _constant,
    "failing arms": _failing,
    "few values": lambda rng: _normal(rng).round(),
    "2 arms": lambda rng: _normal(rng, 2),
    "15 arms": lambda rng: _normal(rng, 15),
    "50 arms": lambda rng: _normal(rng, 50),
    "2 arms: best mean, worst tail": lambda rng: _misleading_mean(rng)[:2],
}
