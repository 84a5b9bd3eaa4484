"""The paper's Figures 2 and 3, and pictures of the table and the theory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from maxbandit_optuna.policies import QDBeacon
from rcpsp_demo.reproduce.replay import Payoffs, replay, strategies
from rcpsp_demo.reproduce.table import Row
from rcpsp_demo.scheduling.rules import LPF, RULES
from rcpsp_demo.showing.canvas import new_figure, save


class _Fit(NamedTuple):
    values: Payoffs
    empirical: Payoffs
    fitted: Payoffs

    @property
    def gap(self) -> float:
        return float(np.abs(self.empirical - self.fitted).max())


def _scaled(payoffs: Payoffs) -> Payoffs:
    low, high = np.fmin.reduce(payoffs, axis=None), np.fmax.reduce(payoffs, axis=None)
    return np.asarray((payoffs - low) / ((high - low) or 1))


def _fit_lpf(payoffs: Payoffs) -> _Fit | None:
    sample = _scaled(payoffs)[LPF]
    sample = sample[~np.isnan(sample)]
    gev = QDBeacon.fit(sample.tolist()) if len(sample) else None
    if gev is None:
        return None
    values, counts = np.unique(sample, return_counts=True)
    # Makespans are whole numbers, so a value stands for the interval up to halfway to the next.
    edges = values + np.diff(values).min() / 2
    fitted = np.array([1 - gev.chance_above(edge) for edge in edges])
    return _Fit(values, counts.cumsum() / len(sample), fitted)


def draw_gev_fits(named: Mapping[str, Payoffs], hard: Mapping[str, Payoffs], path: Path) -> None:
    fits = {name: fit for name, payoffs in hard.items() if (fit := _fit_lpf(payoffs))}
    panels = {name: fit for name, payoffs in named.items() if (fit := _fit_lpf(payoffs))}
    if fits:
        # Any curve fits runs that nearly all have one makespan.
        varied = [
            name for name, fit in fits.items() if np.diff(fit.empirical, prepend=0).max() < 0.5
        ]
        for label, extreme, names in ("best", min, varied or [*fits]), ("worst", max, [*fits]):
            name = extreme(names, key=lambda name: fits[name].gap)
            panels[f"{name}, the {label} fit"] = fits[name]
    if not panels:
        return
    figure = new_figure(3.4 * len(panels), 3.4)
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, fit) in zip(axes, panels.items(), strict=True):
        ax.step(fit.values, fit.empirical, where="post", label="LPF's runs")
        ax.plot(fit.values, fit.fitted, "--", label="GEV fit")
        ax.set(title=f"{title}\nlargest gap {fit.gap:.3f}", xlabel="Scaled payoff")
    axes[0].set_ylabel("Share of runs at or below")
    axes[0].legend()
    save(figure, path)


def draw_illustrative_run(name: str, payoffs: Payoffs, seed: int, path: Path) -> None:
    budget = payoffs.shape[1]
    figure = new_figure(12, 3.8)
    tails, *pull_axes = figure.subplots(1, 3)
    for rule, row in zip(RULES, _scaled(payoffs), strict=True):
        values = np.sort(row[~np.isnan(row)])[::-1]
        tails.step(values, np.arange(1, len(values) + 1) / budget, where="post", label=rule)
    tails.set(title=f"Payoffs on {name}", xlabel="Scaled payoff", yscale="log")
    tails.set_ylabel("Share of runs at least as good")
    tails.legend()
    for ax, strategy in zip(pull_axes, ("ThresholdAscent", "AdaptiveThresholdAscent"), strict=True):
        policy = strategies(budget)[strategy](len(RULES), seed=seed)
        arms = np.array(replay(policy, payoffs.tolist(), budget))
        ax.plot(np.cumsum(arms[:, None] == np.arange(len(RULES)), axis=0))
        ax.set(title=strategy, xlabel="Pulls in all", ylabel="Pulls of each rule", ylim=(0, budget))
    save(figure, path)


def draw_table(rows: Sequence[Row], instances: int, path: Path) -> None:
    figure = new_figure(7.5, 3.8)
    ax = figure.subplots()
    names = [row["strategy"] for row in rows]
    colors = ["C1" if "Ascent" in name else "0.7" if name in RULES else "C0" for name in names]
    errors = [row["regret_error"] or 0 for row in rows]
    bars = ax.barh(names, [row["regret"] for row in rows], xerr=errors, color=colors)
    ax.bar_label(bars, fmt="%.0f", padding=3)
    ax.set_xlabel(f"Total regret on {instances} hard instances (lower is better)")
    ax.margins(x=0.1)
    ax.invert_yaxis()
    save(figure, path)


def draw_theory(rows: Sequence[Row], path: Path) -> None:
    figure = new_figure(6, 4)
    ax = figure.subplots()
    means = [row["best_mean"] for row in rows]
    ax.plot(means, [row["bound"] for row in rows], "k--", label="The bound of Theorem 1")
    for key, label in ("hoeffding", "Hoeffding UCB"), ("chernoff", "Chernoff Interval Estimation"):
        regrets, errors = ([row[column] for row in rows] for column in (key, f"{key}_error"))
        ax.errorbar(means, regrets, errors, marker="o", ms=4, label=label)
    ax.set(xscale="log", yscale="log", xlabel="The best arm's mean", ylabel="Regret")
    ax.legend()
    save(figure, path)
