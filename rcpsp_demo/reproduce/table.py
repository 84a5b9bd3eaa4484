"""The paper's Table 1, and the verdicts on its claims."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rcpsp_demo.reproduce.replay import Payoffs
from rcpsp_demo.scheduling.rules import RULES
from rcpsp_demo.showing.files import replacing
from rcpsp_demo.showing.text import format_table

Row = dict[str, Any]
MEASURES = ("regret", "zero_regret", "feasible")
# Streeter and Smith (2006), Table 1, on 169 instances.
PAPER = {
    "ThresholdAscent": (188, 0.722, 166),
    "RoundRobin": (345, 0.556, 166),
    "LPF": (355, 0.675, 164),
    "MTS": (402, 0.657, 166),
    "QDBeacon": (609, 0.538, 165),
    "RSM": (2130, 0.166, 155),
    "LST": (3199, 0.095, 164),
    "MST": (4509, 0.107, 164),
}
COUNTING = (
    "Regret is a strategy's best makespan less the best in all stored runs. A strategy that finds\n"
    "no schedule is charged the worst stored makespan; where no run found one, regret is 0.\n"
    "Errors are standard errors over the orders of replay. A rule sees all its runs in any order."
)


def build_table(payoffs: Sequence[Payoffs], found: dict[str, Payoffs]) -> list[Row]:
    """`found` has each strategy's best payoffs, by instance and repeat. Least regret is first."""
    best = np.array([np.fmax.reduce(each, axis=None) for each in payoffs])[:, None]
    worst = np.array([np.fmin.reduce(each, axis=None) for each in payoffs])[:, None]
    rows = []
    for strategy, results in found.items():
        is_feasible = ~np.isnan(results)
        regrets = np.nan_to_num(best - np.where(is_feasible, results, worst))
        is_zero = (results == best) | np.isnan(best)
        totals = regrets.sum(0), is_zero.sum(0) / max(1, len(payoffs)), is_feasible.sum(0)
        row: Row = {"strategy": strategy}
        for measure, total in zip(MEASURES, totals, strict=True):
            error = float(total.std(ddof=1) / np.sqrt(len(total))) if len(total) > 1 else None
            row |= {measure: float(total.mean()), f"{measure}_error": error}
        paper = zip(MEASURES, PAPER.get(strategy, (None,) * 3), strict=True)
        rows.append(row | {f"paper_{measure}": value for measure, value in paper})
    return sorted(rows, key=lambda row: row["regret"])


def judge_claims(rows: Sequence[Row]) -> dict[str, bool]:
    regret = {row["strategy"]: row["regret"] for row in rows}
    rivals = [regret[name] for name in PAPER if name != "ThresholdAscent"]
    return {
        "Threshold Ascent has the least regret of the paper's eight": (
            regret["ThresholdAscent"] < min(rivals)
        ),
        "Round-robin beats every single rule": (
            regret["RoundRobin"] < min(regret[rule] for rule in RULES)
        ),
        "LPF and MTS have under half the regret of each other rule": (
            2 * max(regret["LPF"], regret["MTS"]) < min(regret["LST"], regret["MST"], regret["RSM"])
        ),
        "QD-BEACON is worse than round-robin": regret["QDBeacon"] > regret["RoundRobin"],
    }


def format_rows(rows: Sequence[Row]) -> str:
    def ours(row: Row, measure: str, digits: int) -> str:
        error = row[f"{measure}_error"]
        return f"{row[measure]:.{digits}f}" + ("" if error is None else f" +/- {error:.{digits}f}")

    cells = [
        [
            row["strategy"],
            *(ours(row, *each) for each in zip(MEASURES, (1, 3, 1), strict=True)),
            *(row[f"paper_{measure}"] or "-" for measure in MEASURES),
        ]
        for row in rows
    ]
    measures = ["regret", "zero regret", "feasible"]
    return format_table(["strategy", *measures, "paper: regret", *measures[1:]], cells)


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
