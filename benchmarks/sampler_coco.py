"""The sampler beside TPE on COCO's suites, with constraints and without."""

from typing import Any

import numpy as np
from common import HALF, plus_minus, print_table, run_parts
from numpy.typing import NDArray
from tuning.peers import OURS, TPE
from tuning.runs import Run, complete
from tuning.suites import ALL_SUITES, COCO, CONSTRAINED

_WIDEST_RATIO = 100


def _regrets(suite: str) -> NDArray[Any]:
    """By sampler, function, instance and trial. Infinite until a trial is feasible."""
    names = ALL_SUITES[suite].half(HALF)
    runs = [[Run(sampler, suite, name, 0, 100) for name in names] for sampler in (OURS, TPE)]
    complete([run for own in runs for run in own])
    optima = np.array([ALL_SUITES[suite].make(name).optimum for name in names])
    regrets = np.array([[np.load(run.file) for run in own] for own in runs]) - optima[:, None]
    functions = len({name.split()[0] for name in names})
    return np.maximum(regrets, 0).reshape(2, functions, -1, 100)


def _share(regrets: NDArray[Any], trials: int) -> str:
    """The geometric mean of the ratios. Where neither has a feasible trial, they are level."""
    ours, theirs = regrets[..., trials - 1]
    with np.errstate(all="ignore"):
        ratios = np.where(ours == theirs, 1, ours / theirs)
    logs = np.log(np.clip(ratios, 1 / _WIDEST_RATIO, _WIDEST_RATIO)).mean(axis=1)
    mean = np.exp(logs.mean())
    return plus_minus(mean, mean * logs.std(ddof=1) / np.sqrt(len(logs)))


def plain() -> None:
    results = {suite: _regrets(suite) for suite in COCO}
    rows = [[suite, _share(each, 30), _share(each, 100)] for suite, each in results.items()]
    print_table("Regret as a share of TPE's", ["Suite", "30 trials", "100 trials"], rows)


def constrained() -> None:
    rows = []
    for suite in CONSTRAINED:
        regrets = _regrets(suite)
        firsts = 1 + np.isinf(regrets).sum(axis=3).reshape(2, -1)
        medians = ", ".join(f"{median:g}" for median in np.median(firsts, axis=1))
        never = ", ".join(f"{share:.0%}" for share in (firsts > 100).mean(axis=1))
        rows.append([suite, _share(regrets, 30), _share(regrets, 100), medians, never])
    header = ["Suite", "30 trials", "100 trials", "First feasible trial", "Runs with none"]
    print_table("Regret as a share of TPE's, and then ours and TPE's", header, rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (plain, constrained)})
