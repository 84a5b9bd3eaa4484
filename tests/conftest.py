import os
from pathlib import Path

import matplotlib
import optuna
import pytest
from hypothesis import settings
from sqlalchemy import Engine, event

matplotlib.use("Agg")
optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def closed_databases():
    """Optuna never closes SQLite, and from Python 3.13 on that warns in some later test."""
    engines = set()

    def keep(connection):
        if connection.dialect.name == "sqlite":
            engines.add(connection.engine)

    event.listen(Engine, "engine_connect", keep)
    yield
    event.remove(Engine, "engine_connect", keep)
    for engine in engines:
        engine.dispose()


@pytest.fixture(scope="session")
def data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MAXBANDIT_DATA", default))
    if not folder.is_dir():
        pytest.skip("no benchmark instances: set MAXBANDIT_DATA to their folder")
    return folder
