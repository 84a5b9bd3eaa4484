import csv
import json
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from matplotlib.image import imread

from rcpsp_demo.checker import find_violation
from rcpsp_demo.cli import main

from .helpers import HARD, TEXTS

pytestmark = pytest.mark.usefixtures("files")


def test_the_demo_shows_the_bandit_beside_round_robin(capsys):
    assert main([]) == 0
    out = capsys.readouterr().out
    assert "Round-robin" in out
    assert out.count("(verified)") == 3


def test_json_has_a_line_for_each_file_and_a_bad_one_stops_no_other(capsys):
    names = ["cut.sch", "hard.sch", "absent.sch", "small.rcp"]
    assert main(["solve", *names, "--trials", "20", "--arms", "lst,RUIN", "--json"]) == 1
    out, err = capsys.readouterr()
    cut, hard, absent, small = results = [json.loads(line) for line in out.splitlines()]
    assert [result["instance"] for result in results] == names
    assert find_violation(HARD, hard["starts"]) is None
    assert list(hard["pulls"]) == ["LST", "ruin"]
    assert (small["status"], small["makespan"], small["lower_bound"]) == ("optimal", 9, 9)
    assert cut["error"].startswith("cut.sch: line ")
    assert f"rcpsp-demo: {absent['error']}\n" in err


def test_the_schedule_is_written_and_drawn():
    assert main(["solve", "hard.sch", "--trials", "20", "--out", "a.csv", "--plot", "a.png"]) == 0
    assert main(["solve", "hard.sch", "--trials", "20", "--out", "a.JSON"]) == 0
    starts = [int(row["start"]) for row in csv.DictReader(Path("a.csv").read_text().splitlines())]
    assert find_violation(HARD, starts) is None
    assert json.loads(Path("a.JSON").read_text())["starts"] == starts
    assert imread("a.png").std() > 0


def test_several_files_share_one_output_and_get_a_plot_each():
    main(["solve", "small.rcp", "small.rcp", "--out", "a.json", "--plot", "a.svg"])
    assert len(json.loads(Path("a.json").read_text())) == len([*Path().glob("a-*.svg")]) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve absent.sch", "absent.sch: No such file"),
        ("solve cut.sch", "cut.sch: line"),
        ("solve hard.sch --trials 0", "trials"),
        ("solve hard.sch --time nan", "time"),
        ("solve hard.sch --jobs 0", "jobs"),
        ("solve hard.sch --seed -1", "seed"),
        ("solve hard.sch --arms LST,FIFO", "FIFO"),
        ("solve hard.sch --storage runs.db", "such as sqlite:///runs.db"),
        ("solve hard.sch --storage sqlite:///small.rcp", "storage cannot be opened"),
        ("solve hard.sch --out absent/a.csv", "folder"),
        ("solve hard.sch --out hard.sch", ".csv"),
        ("solve hard.sch --plot a.doc", ".png"),
        ("reproduce hard.sch --runs 0", "--runs"),
        ("reproduce hard.sch --out small.rcp", "small.rcp"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, cause):
    assert main(arguments.split()) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_mistyped_flag_exits_with_2(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "small.rcp", "--trails", "9"])
    [line] = capsys.readouterr().err.splitlines()
    assert "--trails" in line


@pytest.mark.parametrize(
    ("package", "extra"), [("numba", "rcpsp"), ("matplotlib", "plot"), ("ortools", "exact")]
)
def test_a_missing_extra_is_named(package, extra):
    code = (
        f"import sys; sys.modules['{package}'] = None; from rcpsp_demo import cli; exit(cli.main())"
    )
    command = [sys.executable, "-c", code, "solve", "small.rcp", "--plot", "a.png", "--exact"]
    run = subprocess.run(command, capture_output=True, text=True)
    [line] = run.stderr.splitlines()
    assert run.returncode == 1
    assert f"maxbandit[{extra}]" in line


def test_all_names_can_be_imported_without_the_extras_for_plots_and_proofs():
    code = "import sys; sys.modules.update(matplotlib=None, ortools=None); from rcpsp_demo import *"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_folder_stands_for_its_instance_files(capsys):
    Path("set").mkdir()
    assert main(["solve", "set", "small.rcp"]) == 1
    out, err = capsys.readouterr()
    assert "set: the folder has no .sch, .sm or .rcp file" in err
    assert "small.rcp: optimal" in out
    for name in "a.RCP", "notes.txt", "._a.rcp":
        Path("set", name).write_text(TEXTS["rcp"])
    assert main(["solve", "set", "--out", "a.json"]) == 0
    assert [each["instance"] for each in json.loads(Path("a.json").read_text())] == ["a.RCP"]


def test_files_of_one_name_are_called_by_their_paths(capsys):
    Path("other").mkdir()
    Path("other/small.rcp").write_text(TEXTS["rcp"])
    main(["solve", "small.rcp", "other/small.rcp", "hard.sch", "--trials", "9", "--json"])
    names = [json.loads(line)["instance"] for line in capsys.readouterr().out.splitlines()]
    assert names == ["small.rcp", str(Path("other/small.rcp")), "hard.sch"]


@pytest.mark.parametrize(("flags", "hints"), [("", 1), ("--json", 0), ("--out a.csv", 0)])
def test_it_says_how_to_get_the_start_times_and_draws_no_bar_into_a_log(capsys, flags, hints):
    main(f"solve small.rcp hard.sch --trials 30 {flags}".split())
    out, err = capsys.readouterr()
    assert (out.count("For the start times"), err) == (hints, "")


@pytest.mark.parametrize(("allowed", "code"), [(0, 1), (1, 1), (4, 0)])
def test_a_thread_that_cannot_start_gets_one_line(allowed, code, monkeypatch, capsys):
    start, started = threading.Thread.start, []

    def start_some(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", start_some)
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    assert main(["solve", "hard.sch", "--time", "0.3", "--jobs", "8"]) == code
    [line] = capsys.readouterr().err.splitlines()
    assert "thread" in line


def test_it_compiles_with_nowhere_to_keep_the_cache():
    # Permissions do not stop root, so each folder that numba tries is made to fail.
    code = """if True:
        import tempfile
        def refuse(*_, **__): raise PermissionError
        tempfile.TemporaryFile = refuse
        import numpy as np
        from rcpsp_demo.scheduling.ordering import order_of
        print(order_of(np.array([5, 3], np.int32)), order_of.stats.cache_path)
    """
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "[1 0] None\n", run.stderr
