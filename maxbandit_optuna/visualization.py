"""Plots of any study by arm, in the manner of `optuna.visualization.matplotlib`.

Each takes the study, the arm's name (by default the one that `find_arm` gives) and the axes
to draw on (by default new ones), and returns the axes.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from maxbandit_optuna._pulls import result_of, sign_of
from maxbandit_optuna._summary import results_best_first, trials_by_arm

try:
    from matplotlib import colormaps, pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError('Plots need matplotlib: pip install "maxbandit[plot]"') from error

__all__ = ["plot_best_so_far", "plot_pulls", "plot_tails"]


def plot_pulls(study: Study, arm: str | None = None, *, ax: Axes | None = None) -> Axes:
    """How many trials each arm has had, as the study goes on."""
    ax = ax or _new_axes()
    end = len(study.get_trials(deepcopy=False))
    for style, trials in _styled_arms(study, arm):
        numbers = [0, *(trial.number + 1 for trial in trials), end]
        ax.step(numbers, [*range(len(trials) + 1), len(trials)], where="post", **style)
    return _labelled(ax, "Pulls over time", "Trials", "Pulls")


def plot_tails(study: Study, arm: str | None = None, *, ax: Axes | None = None) -> Axes:
    """For each value, the share of an arm's pulls that did at least as well."""
    ax = ax or _new_axes()
    for style, trials in _styled_arms(study, arm):
        results = results_best_first(study, trials)
        shares = np.arange(1, len(results) + 1) / max(1, len(trials))
        ax.step(results, shares, where="post", marker="o", markevery=[0][: len(results)], **style)
    ax.set_yscale("log")
    return _labelled(ax, "Upper tails", "Objective value", "Share of pulls at least as good")


def plot_best_so_far(study: Study, arm: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Every result, and the best so far in the colour of the arm that found it."""
    ax = ax or _new_axes()
    points: list[tuple[int, float, Any]] = []
    for style, trials in _styled_arms(study, arm):
        results = ((trial.number, result_of(trial)) for trial in trials)
        finite = [(n, value) for n, value in results if value is not None and math.isfinite(value)]
        ax.scatter([n for n, _ in finite], [value for _, value in finite], s=9, alpha=0.5, **style)
        points += [(number, value, style["color"]) for number, value in finite]

    sign = sign_of(study)
    records: list[tuple[int, float, Any]] = []
    for point in sorted(points):
        if not records or sign * point[1] > sign * records[-1][1]:
            records.append(point)
    ends = [number for number, _, _ in records[1:]] + [len(study.get_trials(deepcopy=False))]
    for (number, value, color), end in zip(records, ends, strict=False):
        ax.plot([number, end], [value, value], color=color, lw=2.5, marker="o", markevery=[0])
    return _labelled(ax, "Best so far", "Trial", "Objective value")


def _styled_arms(
    study: Study, arm: str | None
) -> Iterator[tuple[dict[str, Any], list[FrozenTrial]]]:
    groups = trials_by_arm(study, arm)
    palette = colormaps["tab10" if len(groups) <= 10 else "tab20"]
    for index, (choice, trials) in enumerate(groups):
        yield {"label": str(choice), "color": palette(index % palette.N)}, trials


def _new_axes() -> Axes:
    return pyplot.subplots(layout="constrained")[1]


def _labelled(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.3)
    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small", ncols=math.ceil(len(labels) / 10))
    return ax
