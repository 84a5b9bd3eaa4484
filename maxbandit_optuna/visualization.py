"""Plots of any study by arm, in the manner of `optuna.visualization.matplotlib`.

Each takes a study or a result of `minimize`, the arm's name (by default the one that `find_arm`
gives) and the axes to draw on (by default new ones), and returns the axes. Objectives are counted
from 0.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from maxbandit_optuna._arm import find_arm
from maxbandit_optuna._pulls import signs_of, values_of
from maxbandit_optuna._summary import Result, front_of, results_best_first, study_of, trials_by_arm

try:
    from matplotlib import colormaps, pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError('Plots need matplotlib: pip install "maxbandit[plot]"') from error

__all__ = ["plot_best_so_far", "plot_pareto_front", "plot_pulls", "plot_tails"]

_OUTLYING = 10  # An outlier is this many times as far from the best as the next better result.
_LONGEST_PAUSE = 60.0  # A pause between trials of more seconds is left out of a time axis.


def plot_pulls(study: Study | Result, arm: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot how many trials each arm has had, as the study goes on."""
    study, ax = study_of(study), ax or _new_axes()
    end = len(study.get_trials(deepcopy=False))
    for style, trials in _styled_arms(study, arm):
        numbers = [0, *(trial.number + 1 for trial in trials), end]
        ax.step(numbers, [*range(len(trials) + 1), len(trials)], where="post", **style)
    return _labelled(ax, "Pulls over time", "Trials", "Pulls")


def plot_tails(
    study: Study | Result, arm: str | None = None, *, objective: int = 0, ax: Axes | None = None
) -> Axes:
    """Plot, for each value, the share of an arm's pulls that did at least as well."""
    study = study_of(study)
    label = _name_of(study, objective)
    ax, sign = ax or _new_axes(), signs_of(study)[objective]
    drawn: list[float] = []
    for style, trials in _styled_arms(study, arm):
        results = results_best_first(study, trials, objective)
        shares = np.arange(1, len(results) + 1) / max(1, len(trials))
        ax.step(results, shares, where="post", marker="o", markevery=[0][: len(results)], **style)
        drawn += results
    ax.set_yscale("log")
    title = "Upper tails" if sign > 0 else "Lower tails"
    title += _leave_out_outliers(drawn, sign, ax.set_xlim)
    return _labelled(ax, title, label, "Share of pulls at least as good")


def plot_best_so_far(
    study: Study | Result,
    arm: str | None = None,
    *,
    objective: int = 0,
    x: Literal["trial", "seconds"] = "trial",
    ax: Axes | None = None,
) -> Axes:
    """Plot every result, and the best so far in the colour of the arm that found it.

    With `x="seconds"`, a result stands at the time when its trial ended. Pauses of over a minute,
    as before a study was resumed, are left out.
    """
    if x not in ("trial", "seconds"):
        raise ValueError(f'x must be "trial" or "seconds", not {x!r}')
    study = study_of(study)
    label = _name_of(study, objective)
    ax, sign = ax or _new_axes(), signs_of(study)[objective]
    everything = study.get_trials(deepcopy=False)
    places: dict[int, float] = {trial.number: trial.number for trial in everything}
    last: float = len(everything)
    if x == "seconds":
        places = _seconds_at_end(everything)
        last = max(places.values(), default=0)
    points: list[tuple[float, float, Any]] = []
    for style, trials in _styled_arms(study, arm):
        results = ((t.number, values[objective]) for t in trials if (values := values_of(t)))
        finite = [(places[n], value) for n, value in results if math.isfinite(value)]
        ax.scatter([n for n, _ in finite], [value for _, value in finite], s=9, alpha=0.5, **style)
        points += [(place, value, style["color"]) for place, value in finite]

    records: list[tuple[float, float, Any]] = []
    for point in sorted(points):
        if not records or sign * point[1] > sign * records[-1][1]:
            records.append(point)
    ends = [place for place, _, _ in records[1:]] + [last]
    for (place, value, color), end in zip(records, ends, strict=False):
        ax.plot([place, end], [value, value], color=color, lw=2.5, marker="o", markevery=[0])
    note = _leave_out_outliers([value for _, value, _ in points], sign, ax.set_ylim)
    return _labelled(ax, "Best so far" + note, x.capitalize(), label)


def plot_pareto_front(
    study: Study | Result,
    arm: str | None = None,
    *,
    objectives: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """Plot the feasible results in two objectives, with the front of all objectives in bold.

    A study without a categorical parameter is shown in one colour.
    """
    if np.shape(objectives) != (2,):
        raise ValueError(f"objectives must be the numbers of two objectives, not {objectives!r}")
    study = study_of(study)
    labels = [_name_of(study, each) for each in objectives]
    groups = list(_styled_arms(study, arm)) if arm or find_arm(study) else []
    drawn = {trial.number for _, trials in groups for trial in trials}
    rest = [t for t in study.get_trials(deepcopy=False) if t.number not in drawn and values_of(t)]
    if rest:
        groups.append(({"label": "no arm" if groups else None, "color": "dimgrey"}, rest))
    ax, front = ax or _new_axes(), front_of(study)
    for style, trials in groups:
        good = [trial for trial in trials if values_of(trial)]
        x, y = (np.array([trial.values[each] for trial in good]) for each in objectives)
        is_on = np.array([trial.number in front for trial in good], bool)
        ax.scatter(x[~is_on], y[~is_on], s=9, alpha=0.3, color=style["color"])
        if len(groups) > 10 and not is_on.any():
            style["label"] = None  # A long legend would hide the front.
        ax.scatter(x[is_on], y[is_on], s=40, edgecolors="black", lw=0.6, zorder=3, **style)
    return _labelled(ax, "Pareto front", *labels)


def _seconds_at_end(trials: list[FrozenTrial]) -> dict[int, float]:
    """For each finished trial's number, the seconds from the study's first start to its end."""
    spans = [
        ((trial.datetime_start or end).timestamp(), end.timestamp(), trial.number)
        for trial in trials
        if (end := trial.datetime_complete)
    ]
    seconds, origin, latest = {}, 0.0, 0.0
    for start, stop, number in sorted(spans):
        if start - latest > _LONGEST_PAUSE:
            origin += start - latest
        seconds[number], latest = stop - origin, max(latest, stop)
    return seconds


def _leave_out_outliers(values: list[float], sign: int, set_limits: Callable[..., Any]) -> str:
    """End an axis before the outliers among the worst quarter, and return a note for the title."""
    ordered = sorted(filter(math.isfinite, values), reverse=sign > 0)
    for count in range(max(1, len(ordered) * 3 // 4), len(ordered)):
        best, worst = ordered[0], ordered[count - 1]
        if 0 < _OUTLYING * abs(worst - best) < abs(ordered[count] - best):
            margin = (worst - best) / 20
            set_limits(sorted([best - margin, worst + margin]))
            return f" ({len(ordered) - count:,} far worse not shown)"
    return ""


def _name_of(study: Study, objective: int) -> str:
    count = len(study.directions)
    if objective not in range(count):
        raise ValueError(f"There is no objective {objective!r}: the study has {count}, from 0.")
    if names := study.metric_names:
        return names[objective]
    return "Objective value" if count == 1 else f"Objective {objective}"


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
