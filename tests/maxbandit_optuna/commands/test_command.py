import gc
import re
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest
from optuna.distributions import CategoricalDistribution, IntDistribution

from maxbandit_optuna import Command, Solver, maximize, minimize
from maxbandit_optuna._commands.command import split
from maxbandit_optuna._commands.log import LAST_NUMBER, last_value

from .programs import STUBBORN, eventually, have_ended, sh

WRITES = sh('test -z "$(ls -A "$2")" && echo $(($1 % 1000)) | tee "$2/cost"', "{seed}", "{dir}")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_solution_is_the_best_runs_folder_and_no_other_stays(scratch, n_jobs):
    counts = []

    def count(_):
        counts.append(len(list(scratch.glob("*/*/cost"))))

    best = minimize({"a": Command(WRITES)}, n_trials=40, n_jobs=n_jobs, seed=0, callback=count)
    value, folder = best.value, best.solution
    assert value == best.seed % 1000 == min(trial.value for trial in best.study.trials)
    del best
    gc.collect()
    assert list(scratch.glob("*/*")) == [folder]
    assert float((folder / "cost").read_text()) == value
    assert float((folder / "maxbandit.log").read_text()) == value
    assert len(counts) > 2
    assert max(counts) <= n_jobs + 1


def test_a_filled_value_stays_one_word_and_other_braces_stay():
    odd = "a b; $(touch x) '{seed}' \\1"
    line = """awk 'BEGIN {print ARGV[1]; print ARGC}' {odd}"""
    command = Command(line, space={"odd": CategoricalDistribution([odd])})
    best = minimize({"a": command}, n_trials=1)
    assert (best.solution / "maxbandit.log").read_text() == f"{odd}\n2\n"


@pytest.mark.parametrize(
    "words",
    [
        "a \\\n  b\\\nc",
        r""""\$1 \` \\$ \d \" it's |" \$2 '\$3 > "' z""",
        "'a\\\nb' \"c\\\nd\" \\; \\\\ \\'",
    ],
)
def test_a_line_is_split_as_a_shell_splits_it(words):
    printed = subprocess.check_output(f"printf '%s\\0' {words}", shell=True, text=True)
    assert split(words) == printed.split("\0")[:-1]


def test_a_line_that_never_varies_runs_once_in_the_callers_folder():
    Path("input").write_text("7")
    with pytest.warns(UserWarning, match="runs once"):
        best = minimize({"a": Command("cat input")}, n_trials=5)
    assert [trial.value for trial in best.study.trials] == [7]


@pytest.mark.parametrize(
    ("output", "pattern", "value"),
    [
        (b"1 then -2.5e3 on x86, v1.2.3", None, -2500),
        (b"cut: 611.\n", None, 611),
        (b"\x1b[32m42\x1b[0m", None, 42),
        (b"\xff\xfe\x80 9007199254740993", None, 2**53 + 1),
        ("cost 12\r\n".encode("utf-16"), r"cost (\d+)$", 12),
        (b"cost 1\rcost 2\rtook 3", r"^cost (\d+)", 2),
        (b"cost 5, took 3", r"cost \d+", 5),
    ],
)
def test_the_value_is_the_last_match(output, pattern, value):
    Path("log").write_bytes(output)
    assert last_value(Path("log"), Command("true", pattern)._pattern) == value


@pytest.mark.parametrize(
    ("output", "pattern", "cause"),
    [
        ("done", None, "printed no number"),
        ("cut: 7", r"Cut: (\d+)", r"no match of 'Cut: (\d+)'"),
        ("cut: 7, time: 2", "cut: (.*)", "'7, time: 2', which is no number"),
        ("cut: nan", "cut: (.*)", "'nan', which is no number"),
    ],
)
def test_a_run_without_a_value_says_why(output, pattern, cause):
    command = Command(sh(f"echo {output}", "{seed}"), pattern)
    with pytest.raises(RuntimeError, match=re.escape(cause)):
        minimize({"a": command}, n_trials=1, seed=0)


def test_the_name_of_a_runs_folder_is_no_number(scratch):
    line = sh('echo cost -7, written to "${1#"$2"}"', "{dir}", scratch, "{seed}")
    best = maximize({"a": Command(line)}, n_trials=20, seed=0)
    assert {trial.value for trial in best.study.trials} == {-7}


def test_a_match_is_whole_wherever_the_blocks_meet():
    for shift in range(20):
        Path("log").write_bytes(b" " * (2**16 - shift) + "µ -123.5e1".encode() + b" " * 70_000)
        assert last_value(Path("log"), LAST_NUMBER) == -1235
        assert last_value(Path("log"), re.compile(r"µ (\S+)")) == -1235


def test_long_output_takes_little_memory():
    line = sh("echo cost 3 >&2; head -c 40000000 /dev/zero | tr '\\0' x > /dev/stderr", "{seed}")
    tracemalloc.start()
    try:
        best = minimize({"a": Command(line, r"cost (\d+)")}, n_trials=1)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
    assert best.value == 3
    shutil.rmtree(best.solution)


def test_a_failure_shows_the_end_of_its_log_which_no_storage_gets():
    commands = {
        "good": Command(sh("echo 1; exit 10", "{seed}"), exit_codes=[10, 20]),
        "bad": Command(sh("echo 0 hunter2; exit 10", "{seed}")),
        "mute": Command("true {seed}"),
    }
    with pytest.warns(UserWarning, match=r"exit code 10.*\n.*0 hunter2") as caught:
        best = minimize(commands, n_trials=9, seed=0, storage="sqlite:///db", study_name="s")
    assert "'mute', no value" in str(caught[0].message)
    assert best.arm == "good"
    assert b"hunter2" not in Path("db").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no-such-program {seed}"], "does not exist"),
        ([""], "empty"),
        (["echo 'a"], "cannot be split"),
        (["echo {seed} | tail"], "no shell runs it"),
        (["echo '{seed}'>{dir}/cost"], "no shell runs it"),
        (["echo", "("], "no regular expression"),
        (["echo", None, {"k": IntDistribution(1, 2)}], "lacks {k}"),
        (["echo {dir}", None, {"dir": IntDistribution(1, 2)}], "cannot be tuned"),
    ],
)
def test_a_mistake_is_an_error_at_once(arguments, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        Command(*arguments)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("others", [{}, {"function": lambda: 5}], ids=["alone", "mixed"])
@pytest.mark.parametrize("limit", [{"trial_timeout": 0.5, "n_trials": 2}, {"timeout": 0.5}])
def test_a_limit_ends_the_program_politely_and_then_by_force(others, limit):
    others = others or {"quick": Command("echo 5")}
    assert minimize({"a": Command(sh(STUBBORN, "{seed}"))} | others, **limit).value == 5
    assert Path("asked").exists()
    eventually(have_ended)


@pytest.mark.filterwarnings("ignore:.*runs once")
@pytest.mark.parametrize("others", [{}, {"function": lambda: 5}], ids=["threads", "processes"])
def test_a_target_ends_the_other_programs(others):
    winner = Command(sh("until test -e pids; do sleep 0.05; done; echo 0"))
    commands = {"a": Command(sh(STUBBORN)), "b": winner} | others
    assert minimize(commands, timeout=30, target=0, n_jobs=2).value == 0
    assert Path("asked").exists()
    eventually(have_ended)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and setsid")
def test_a_child_in_a_session_of_its_own_is_ended_too():
    line = sh("setsid sleep 60 & echo $! > pids; wait", "{seed}")
    with pytest.raises(RuntimeError, match="too slow"):
        minimize({"a": Command(line)}, n_trials=1, trial_timeout=0.5)
    eventually(have_ended)


def test_a_child_that_outlives_its_program_is_ended():
    line = sh("sleep 60 & echo $! > pids; echo 4", "{seed}")
    assert minimize({"a": Command(line)}, n_trials=1).value == 4
    eventually(have_ended)


COUNTS_UP = 'n=$(cat "$1/n" || echo 0); rm -f "$1/n"; echo $((n + 1)) | tee "$2/n"'


def test_a_solver_gets_seconds_and_its_own_copy_of_a_start():
    line = sh(f'sleep "$3"; {COUNTS_UP}', "{start}", "{dir}", "{seconds}")
    best = maximize({"a": Command(line)}, timeout=2, trial_timeout=0.5)
    assert best.value == int((best.solution / "n").read_text()) == best.lineage[0][1] > 1
    assert 0 < best.seconds < 0.5


def test_worker_processes_keep_no_beaten_folder(scratch):
    Path("given").mkdir()
    counts = []
    strategies = {"up": Command(sh(COUNTS_UP, "{start}", "{dir}")), "function": lambda: -1}
    gc.disable()
    try:
        maximize(
            strategies,
            n_trials=15,
            trial_timeout=30,
            start=(0, "given"),
            callback=lambda _: counts.append(len(list(scratch.glob("*/run_*")))),
        )
    finally:
        gc.enable()
    assert len(counts) == 14
    assert max(counts) <= 3
    assert Path("given").exists()


def test_a_folder_that_a_function_hands_back_is_kept():
    strategies = {"a": Command(WRITES), "same": Solver(lambda seed, start: (-seed, start))}
    best = minimize(strategies, n_trials=20, seed=0)
    assert best.arm == "same"
    assert (best.solution / "cost").exists()


def test_a_checkpoints_folder_lies_beside_it(tmp_path):
    first = minimize({"a": Command(WRITES)}, n_trials=3, checkpoint="best.pickle")
    again = minimize({"a": Command(WRITES)}, n_trials=0, checkpoint="best.pickle")
    assert again.solution == first.solution
    assert list(tmp_path.glob("maxbandit_*/*")) == [again.solution]
