"""The life of worker processes, which `minimize` and the searches share."""

import importlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from maxbandit_optuna import minimize

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


def in_worker(function):
    return minimize({"one": lambda seed: (0, function())}, n_trials=1, trial_timeout=60).solution


def has_ended(process):
    for _ in range(400):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    process.kill()
    return False


def test_a_worker_is_used_again_without_what_the_last_call_did_to_it(tmp_path):
    def meddle():
        os.chdir(tmp_path)
        os.environ["MEDDLED"] = "yes"
        return os.getpid()

    pid = in_worker(meddle)
    seen = in_worker(lambda: (os.getpid(), os.getcwd(), os.environ.get("MEDDLED")))
    assert seen == (pid, os.getcwd(), None)


def test_a_worker_follows_the_callers_folder_and_environment(tmp_path, monkeypatch):
    in_worker(os.getpid)
    monkeypatch.chdir(tmp_path)
    assert in_worker(os.getcwd) == os.getcwd()
    monkeypatch.setenv("INSTANCE", "second")
    assert in_worker(lambda: os.environ["INSTANCE"]) == "second"


def test_a_worker_follows_a_module_that_is_edited_or_reloaded(tmp_path, monkeypatch):
    def size():
        return importlib.import_module("an_instance").SIZE

    source, data = tmp_path / "an_instance.py", tmp_path / "size"
    monkeypatch.syspath_prepend(tmp_path)
    source.write_text("SIZE = 'small'")
    assert in_worker(size) == "small"
    data.write_text("medium")
    source.write_text(f"import pathlib\nSIZE = pathlib.Path({str(data)!r}).read_text()")
    assert in_worker(size) == size() == "medium"
    assert in_worker(size) == "medium"
    data.write_text("large")
    importlib.reload(sys.modules["an_instance"])
    assert in_worker(size) == "large"
    del sys.modules["an_instance"]


HOLDS_THE_INTERPRETER = """
import os, re, subprocess, sys
from maxbandit_optuna import minimize

def hang(seed):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    print(os.getpid(), child.pid, flush=True)
    re.match("(a+)+b", "a" * 60)

minimize({"hangs": hang}, n_trials=1, trial_timeout=100)
"""


@posix_only
@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_workers_their_children_and_their_files_end_with_the_caller(end, tmp_path):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"JOBLIB_TEMP_FOLDER": str(tmp_path)}
    command = [sys.executable, "-c", HOLDS_THE_INTERPRETER]
    with subprocess.Popen(command, env=environment, **options) as caller:
        processes = [psutil.Process(int(pid)) for pid in caller.stdout.readline().split()]
        assert os.listdir(tmp_path)
        getattr(caller, end)()
        assert list(map(has_ended, processes)) == [True, True]
        caller.communicate(timeout=60)  # joblib's tracker holds the pipes until it has tidied up.
    assert not os.listdir(tmp_path)


@posix_only
def test_the_children_of_a_worker_that_crashes_end_too(tmp_path):
    def crash(seed):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
        Path(tmp_path, "pid").write_text(str(child.pid))
        os._exit(1)

    with pytest.raises(RuntimeError, match="killed its worker"):
        minimize({"crashes": crash}, n_trials=1, trial_timeout=60)
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or has_ended(psutil.Process(pid))


CTRL_C_AFTER_CP_SAT = """
import signal
from ortools.sat.python import cp_model
from maxbandit_optuna import minimize

def strategy(seed):
    if not values:
        signal.raise_signal(signal.SIGINT)
    cp_model.CpSolver().solve(cp_model.CpModel())
    return values.pop()

signal.signal(signal.SIGINT, signal.default_int_handler)
values = [4, 3]
print(minimize({"solves": strategy}, n_trials=5).value)
"""


@posix_only
def test_ctrl_c_returns_the_best_after_cp_sat_has_removed_the_handler():
    ended = subprocess.run([sys.executable, "-c", CTRL_C_AFTER_CP_SAT], capture_output=True)
    assert ended.returncode != -signal.SIGINT
    assert ended.stdout == b"3.0\n"
