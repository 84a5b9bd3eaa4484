"""The `reproduce` command."""

import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from rcpsp_demo.cli.console import complain
from rcpsp_demo.instance import Instance
from rcpsp_demo.reading.reader import files_in, read_instance
from rcpsp_demo.reproduce import figures, table, theory
from rcpsp_demo.reproduce.replay import Payoffs, best_payoffs, strategies
from rcpsp_demo.reproduce.runs import RunStore
from rcpsp_demo.scheduling.rules import RULES

_FIGURE_2, _FIGURE_3 = ("PSP129", "PSP121"), "PSP124"


def reproduce(arguments: Namespace) -> int:
    runs, repeats, seed, out = arguments.runs, arguments.repeats, arguments.seed, arguments.out
    for flag, value, least in ("--runs", runs, 1), ("--repeats", repeats, 1), ("--seed", seed, 0):
        if value < least:
            raise ValueError(f"{flag} must be at least {least}, not {value}")
    instances, has_bad_files = _read_all(arguments.paths)
    out.mkdir(parents=True, exist_ok=True)
    # Absolute, since joblib reuses workers that may have started in another folder.
    store = RunStore(out.resolve() / "runs", runs, seed)

    def each(
        title: str, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        parallel = Parallel(arguments.jobs, return_as="generator")
        results = parallel(delayed(function)(*call) for call in calls)
        return list(tqdm(results, title, len(calls), disable=None))  # None: only on a terminal.

    verdicts = each("Filtering", store.is_hard, [(one,) for one in instances.values()])
    hard = [name for name, is_hard in zip(instances, verdicts, strict=True) if is_hard]
    kept = [name for name in instances if name in hard or name in (*_FIGURE_2, _FIGURE_3)]
    stored = each("Running the rules", store.payoffs, [(instances[name],) for name in kept])
    payoffs = dict(zip(kept, stored, strict=True))
    orders = [
        (payoffs[name], [seed, int(instances[name].fingerprint, 16), repeat])
        for name in hard
        for repeat in range(repeats)
    ]
    replays = each("Replaying", best_payoffs, orders)
    found = {
        name: np.reshape([best[name] for best in replays], (len(hard), repeats))
        for name in (*strategies(runs), *RULES)
    }
    rows = table.build_table([payoffs[name] for name in hard], found)
    experiments = [(mean, runs, repeats, seed) for mean in theory.BEST_MEANS]
    theory_rows = each("Theory", theory.measure_regret, experiments)

    table.write_csv(rows, out / "table1.csv")
    table.write_csv(theory_rows, out / "theory.csv")
    figures.draw_table(rows, len(hard), out / "table1.png")
    figures.draw_theory(theory_rows, out / "theory.png")
    _draw_instances(payoffs, hard, seed, out)
    summary = {"instances": len(instances), "hard": hard, "runs": runs, "repeats": repeats}
    summary |= {"table": rows, "claims": table.judge_claims(rows) if hard else {}}
    print(json.dumps(summary | {"theory": theory_rows}) if arguments.json else _text(summary, out))
    if not hard:
        complain("no instance is hard, so the table is empty of regret")
    return int(has_bad_files)


def _read_all(paths: Sequence[Path]) -> tuple[dict[str, Instance], bool]:
    """The distinct instances by a unique name, and whether any file was bad."""
    files = [file for path in paths for file in files_in(path)]
    instances: dict[str, Instance] = {}
    has_bad_files = False
    for file in files:
        try:
            instance = read_instance(file)
        except (OSError, ValueError) as error:
            has_bad_files = bool(complain(error))
            continue
        if all(instance.fingerprint != other.fingerprint for other in instances.values()):
            name = file.stem.upper()
            instances[str(file) if name in instances else name] = instance
    if not instances:
        raise ValueError(f"no instance was read from {', '.join(map(str, paths))}")
    return instances, has_bad_files


def _draw_instances(payoffs: dict[str, Payoffs], hard: list[str], seed: int, out: Path) -> None:
    named = {name: payoffs[name] for name in _FIGURE_2 if name in payoffs}
    figures.draw_gev_fits(named, {name: payoffs[name] for name in hard}, out / "figure2.png")
    if _FIGURE_3 in payoffs and not np.isnan(payoffs[_FIGURE_3]).all():
        figures.draw_illustrative_run(_FIGURE_3, payoffs[_FIGURE_3], seed, out / "figure3.png")


def _text(summary: dict[str, Any], out: Path) -> str:
    claims = (
        f"{'holds' if holds else 'FAILS'}: {claim}" for claim, holds in summary["claims"].items()
    )
    return "\n\n".join(
        [
            f"{len(summary['hard'])} of {summary['instances']} instances are hard. "
            f"Each strategy has {summary['runs']:,} pulls, in {summary['repeats']} orders.",
            table.format_rows(summary["table"]),
            table.COUNTING,
            "\n".join(claims),
            f"The table and the figures are in {out}.",
        ]
    )
