import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from rcpsp_demo.cli import main
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.reproduce import runs
from rcpsp_demo.reproduce.runs import RunStore
from rcpsp_demo.reproduce.table import build_table
from rcpsp_demo.reproduce.theory import measure_regret

from .helpers import SMALL, TEXTS, as_sch

HARD = generate_instance(60)


def stamps(folder):
    return {file.name: file.stat().st_mtime_ns for file in folder.iterdir()}


def test_one_command_gives_the_table_and_the_figures_and_resumes(tmp_path, capsys):
    (tmp_path / "PSP124.SCH").write_text(as_sch(HARD))
    (tmp_path / "psp129.sch").write_text(as_sch(generate_instance(60, seed=1)))
    (tmp_path / "easy.rcp").write_text(TEXTS["rcp"])
    (tmp_path / "STAT.TXT").write_text("not an instance")
    out = tmp_path / "out"
    command = f"reproduce {tmp_path} --runs 400 --repeats 2 --jobs 1 --out {out} --json".split()
    assert main(command) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["hard"] == ["PSP124", "PSP129"]
    assert len(summary["table"]) == 11
    written = csv.DictReader((out / "table1.csv").read_text().splitlines())
    assert [float(row["regret"]) for row in written] == [row["regret"] for row in summary["table"]]
    assert {file.stem for file in out.glob("*.png")} == {"table1", "figure2", "figure3", "theory"}

    lost, damaged, *_ = sorted((out / "runs").iterdir())
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:50])
    before = stamps(out / "runs")
    main(command)
    assert json.loads(capsys.readouterr().out) == summary
    changed = {name for name, _ in stamps(out / "runs").items() - before.items()}
    assert changed == {lost.name, damaged.name}


def test_with_no_hard_instance_it_says_so(tmp_path, capsys):
    (tmp_path / "easy.rcp").write_text(TEXTS["rcp"])
    assert (
        main(f"reproduce {tmp_path} --runs 50 --repeats 1 --jobs 1 --out {tmp_path}".split()) == 0
    )
    assert "0 of 1 instances are hard" in capsys.readouterr().out


def test_runs_are_reused_only_for_the_same_instance_seed_and_scheduler(tmp_path, monkeypatch):
    store = RunStore(tmp_path, runs=5, seed=0)
    store.payoffs(HARD)
    store.payoffs(replace(HARD, name="renamed"))
    assert len(stamps(tmp_path)) == 5
    store.payoffs(replace(HARD, capacities=[19] * 4))
    replace(store, seed=1).payoffs(HARD)
    monkeypatch.setattr(runs, "SCHEDULER_VERSION", 0)
    store.payoffs(HARD)
    assert len(stamps(tmp_path)) == 20


def test_runs_of_a_newer_format_are_refused_and_kept(tmp_path):
    store = RunStore(tmp_path, runs=5, seed=0)
    store.is_hard(SMALL)
    np.savez(next(tmp_path.iterdir()), format=runs.FORMAT_VERSION + 1)
    before = stamps(tmp_path)
    with pytest.raises(ValueError, match="newer maxbandit"):
        store.is_hard(SMALL)
    assert stamps(tmp_path) == before


def test_no_schedule_is_charged_the_worst_stored_makespan():
    nan = math.nan
    payoffs = [np.array([[-10, -14], [-17, nan]]), np.full((2, 2), nan)]
    [row] = build_table(payoffs, {"LPF": np.array([[-10, nan], [nan, nan]])})
    assert (row["regret"], row["zero_regret"], row["feasible"]) == (3.5, 0.75, 0.5)
    assert row["regret_error"] == pytest.approx(3.5)


def test_chernoff_keeps_to_theorem_1_and_beats_hoeffding_on_small_means():
    row = measure_regret(0.1, budget=10_000, repeats=2, seed=0)
    assert row["chernoff"] < row["hoeffding"]
    assert row["chernoff"] < row["bound"]
