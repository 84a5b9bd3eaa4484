"""The sampler beside its peers, on the half of the tasks that it was not tuned on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from common import HALF, IMAGES, plus_minus, print_table, ratio_and_error, run_parts
from matplotlib import pyplot
from numpy.typing import NDArray
from tuning.functions import FUNCTIONS
from tuning.peers import OURS, TPE, VARIANTS
from tuning.regret import regrets, tasks_of
from tuning.runs import Run, complete
from tuning.suites import SUITES

SAMPLERS = [OURS, TPE, "grouped TPE"]
_ENOUGH_TASKS = 10  # With fewer, errors are over runs.
_PICTURED = ["LightGBM", "live", "tables", "families", "boosters", "networks"]
_LABELS = {OURS: "ThresholdAscentSampler()", TPE: "TPESampler()", "grouped TPE": "TPE, group=True"}


def _runs(sampler: str, suite: str, task: Any, seeds: int | None) -> list[Run]:
    seeds = seeds or SUITES[suite].seeds
    if sampler == "grouped TPE" and suite in (*FUNCTIONS, "tables", "LightGBM"):
        sampler = TPE  # They are the same where no parameter is conditional.
    elif sampler == "grouped TPE":
        seeds = max(1, seeds // 3)  # It is slow, and sets no target.
    return [Run(sampler, suite, task, seed, 100) for seed in range(seeds)]


def compare(
    suite: str, samplers: Sequence[str], seeds: int | None = None
) -> dict[str, NDArray[Any]]:
    """Each sampler's regret curves, a row for each task. `seeds` takes only so many."""
    names = tasks_of(suite, HALF)
    runs = {task: [_runs(each, suite, task, seeds) for each in samplers] for task in names}
    # The best known value of a task also draws on the main comparison.
    known = {t: [*runs[t], *(_runs(each, suite, t, None) for each in SAMPLERS)] for t in names}
    complete([run for task in names for group in known[task] for run in group])
    rows: dict[str, list[Any]] = {sampler: [] for sampler in samplers}
    for task in names:
        best = min(np.load(run.file).min() for group in known[task] for run in group)
        for sampler, group in zip(samplers, runs[task], strict=True):
            curves = regrets(suite, task, np.array([np.load(run.file) for run in group]), best)
            rows[sampler] += [*curves] if len(names) < _ENOUGH_TASKS else [curves.mean(axis=0)]
    return {sampler: np.array(each) for sampler, each in rows.items()}


def _share(results: dict[str, NDArray[Any]], sampler: str, trials: int) -> str:
    ours, theirs = (results[each][:, trials - 1] for each in (sampler, TPE))
    if not theirs.any():
        return f"{ours.mean():.3f} against 0"
    return plus_minus(*ratio_and_error(ours, theirs))


def main() -> None:
    results = {suite: compare(suite, SAMPLERS) for suite in SUITES}
    rows = [
        [suite, _share(each, OURS, 30), *(_share(each, s, 100) for s in SAMPLERS if s != TPE)]
        for suite, each in results.items()
    ]
    header = ["Suite", "Ours at 30", "Ours at 100", "Grouped TPE"]
    print_table("Regret as a share of TPE's", header, rows)
    _draw(results, _PICTURED, 3, "regret.png")
    _draw(results, [suite for suite in SUITES if suite not in _PICTURED], 5, "regret_others.png")


def _draw(results: dict[str, Any], suites: list[str], columns: int, file: str) -> None:
    lines = -(-len(suites) // columns)
    figure, axes = pyplot.subplots(
        lines, columns, figsize=(3.3 * columns, 2.6 * lines + 0.4), layout="constrained"
    )
    budget = np.arange(10, 101)
    for ax, suite in zip(axes.flat, suites, strict=False):
        for sampler, label in _LABELS.items():
            curves = results[suite][sampler][:, budget - 1]
            mean, error = curves.mean(axis=0), curves.std(axis=0, ddof=1) / np.sqrt(len(curves))
            (line,) = ax.plot(budget, mean, label=label, lw=2.2 if sampler == OURS else 1.2)
            ax.fill_between(
                budget, mean - error, mean + error, color=line.get_color(), alpha=0.15, lw=0
            )
        unit = "Percent of the budget" if suite.endswith(("pruned", "seconds")) else "Trials"
        ax.set(title=suite, xlabel=unit, xlim=(10, 100), ylim=(0, None))
        ax.grid(alpha=0.3)
    for ax in axes.flat[len(suites) :]:
        ax.remove()
    figure.supylabel("Regret (lower is better)", fontsize="medium")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(IMAGES / file, dpi=90)


def policy() -> None:
    budgets, rows = [30, 60, 100], []
    for suite in ("families", "live"):
        results = compare(suite, [OURS, "equal shares", "MaxUCB"])
        ours = results.pop(OURS)
        for peer, theirs in results.items():
            shares = (ratio_and_error(ours[:, n - 1], theirs[:, n - 1]) for n in budgets)
            rows.append([suite, peer, *(plus_minus(*share) for share in shares)])
    print_table("Regret over another policy's under the tuner", ["Suite", "Over", *budgets], rows)


def ablation() -> None:
    rows, variants = [], [each for each in VARIANTS if each != "MaxUCB"]
    for suite in ("boosters", "depths", "tables", "bowl 4, 30 choices"):
        results = compare(suite, [*variants, TPE], seeds=-(-SUITES[suite].seeds // 2))
        cells = (f"{_share(results, each, 30)}, {_share(results, each, 100)}" for each in variants)
        rows.append([suite, *cells])
    print_table("Regret after 30 and 100 trials as a share of TPE's", ["Suite", *variants], rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (main, policy, ablation)})
