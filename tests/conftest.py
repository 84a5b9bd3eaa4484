import os
from pathlib import Path

import matplotlib
import optuna
import pytest
from hypothesis import settings

matplotlib.use("Agg")
optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MAXBANDIT_DATA", default))
    if not folder.is_dir():
        pytest.skip("no benchmark instances: set MAXBANDIT_DATA to their folder")
    return folder
