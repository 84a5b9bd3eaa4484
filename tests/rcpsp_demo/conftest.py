from pathlib import Path

import pytest

from rcpsp_demo.searching.solver import compile_scheduler

from .helpers import HARD, TEXTS, as_sch


@pytest.fixture
def files(tmp_path, monkeypatch):
    compile_scheduler()  # Or the first test would get the notice of compiling among its messages.
    monkeypatch.chdir(tmp_path)
    Path("hard.sch").write_text(as_sch(HARD))
    Path("small.rcp").write_text(TEXTS["rcp"])
    Path("cut.sch").write_text(TEXTS["sch"][:40])
