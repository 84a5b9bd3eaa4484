import multiprocessing
import os
import pickle
import threading
import time
import warnings
from contextlib import contextmanager, suppress

import distributed
import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from joblib.parallel import ThreadingBackend
from scipy import sparse
from scipy.stats import uniform
from sklearn import config_context, get_config
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import ShuffleSplit

from maxbandit_optuna._workers import Backend
from maxbandit_optuna._workers.processes import Processes
from maxbandit_sklearn import ThresholdAscentSearchCV
from maxbandit_sklearn._fitting.evaluation import Fit
from maxbandit_sklearn._fitting.job import FitJob
from maxbandit_sklearn._fitting.task import Task

from .models import Fragile, Known, X

pytestmark = pytest.mark.filterwarnings("ignore:One or more")
ONE_DIES = [{"quality": [1, 2]}, {"fate": ["dies"]}, {"quality": [3, 4]}]


class OwnBackend(ThreadingBackend):
    pass


def search(model, space, **options):
    return ThresholdAscentSearchCV(model, space, **{"cv": 2, "random_state": 0} | options)


def means(fitted):
    return np.nan_to_num(fitted.cv_results_["mean_test_score"], nan=-1).tolist()


@contextmanager
def cluster(threads=1):
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.Client(n_workers=2, threads_per_worker=threads, **local) as client,
        joblib.parallel_config("dask"),
    ):
        yield client


def drawn(**options):
    spaces = [{"quality": uniform()}, {"quality": uniform(0, 2)}]
    return search(Known(pause=0.02), spaces, n_iter=24, **options).fit(X).cv_results_["params"]


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", OwnBackend()])
def test_a_seeded_search_is_the_same_on_any_backend_in_whatever_order_fits_end(backend):
    with joblib.parallel_config(backend):
        elsewhere = drawn(n_jobs=2)
    assert elsewhere == drawn(n_jobs=2)


def test_a_dask_cluster_runs_the_same_search_and_outlives_a_fit_that_kills():
    with cluster() as client:
        on_dask = drawn(n_jobs=2)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
        client.run_on_scheduler(
            lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0)
        )
        with pytest.warns(FitFailedWarning, match="killed its Dask workers"):
            assert means(search(Fragile(), ONE_DIES).fit(X)) == [1, 2, -1, 3, 4]
    assert sum(executed.values()) > 0
    assert on_dask == drawn(n_jobs=2)


@pytest.mark.parametrize("timeout", [None, 600])
def test_other_workers_go_on_behind_a_slow_fit(timeout):
    others = threading.Semaphore(0)
    first = iter([True])

    def scoring(model, X):
        if next(first, False):
            return float(all(others.acquire(timeout=30) for _ in range(15)))
        others.release()
        return 1

    options = {"n_iter": 60, "cv": ShuffleSplit(1), "scoring": scoring, "timeout": timeout}
    with joblib.parallel_config("threading"):
        assert set(means(search(Known(), {"quality": uniform()}, n_jobs=2, **options).fit(X))) == {
            1
        }


class Counted:
    """Data that counts how often it is pickled."""

    shape, times = X.shape, 0

    def __getstate__(self):
        Counted.times += 1
        return {}

    def __getitem__(self, rows):
        return X[rows]

    def __len__(self):
        return len(X)


def test_the_data_are_sent_once():
    search(Known(), {"quality": uniform()}, n_jobs=2).fit(Counted())
    assert Counted.times == 1


@pytest.mark.parametrize("mode", ["r", "r+", "c"])
@pytest.mark.parametrize("options", [{}, {"max_nbytes": 1}, {"max_nbytes": 1, "mmap_mode": None}])
def test_data_of_any_kind_arrive_whole(tmp_path, mode, options):
    np.save(tmp_path / "m.npy", X.reshape(5, 4))
    mapped = np.load(tmp_path / "m.npy", mmap_mode=mode)
    if mode != "r":
        mapped[1] = -7
    mixed = pd.DataFrame({"a": [1.5, 2], "b": ["x", "y"], "c": pd.Categorical(["u", "v"])})
    frames = [mixed, pd.DataFrame(mapped, copy=False)]
    arrays = [mapped, mapped.T, mapped[::-1], mapped[1:, ::-2], mapped[:0], mapped + 1]
    arrays += [np.asfortranarray(X.reshape(4, 5)), X[::2], np.zeros(0), X.astype(object)]
    with (
        joblib.parallel_config(**options),
        Backend(2, "all").shared([frames, sparse.eye(3).tocsr(), arrays]) as file,
    ):
        tables, matrix, copies = pickle.loads(file.read_bytes())
    assert all(map(pd.DataFrame.equals, frames, tables))
    assert (matrix.toarray() == np.eye(3)).all()
    assert all(map(np.array_equal, arrays, copies))


def process_id(model, X):
    return os.getpid()


def test_mapped_files_and_views_of_them_are_not_copied_and_keep_no_worker_from_staying(tmp_path):
    folder = tmp_path / "temporary"
    mapped = np.memmap(tmp_path / "m", mode="w+", shape=(350, 10**6), dtype=np.uint8)  # Sparse.

    class Reader(Known):
        def fit(self, X):
            assert X.max() == 0
            time.sleep(1.05)  # loky looks at a worker's memory once a second.
            assert sum(file.stat().st_size for file in folder.glob("*/*")) < 10**6

    options = {"cv": [(slice(None), slice(1))] * 2, "refit": False, "error_score": "raise"}
    with joblib.parallel_config(temp_folder=str(folder)):
        fitted = search(Reader(), {}, scoring=process_id, candidate_timeout=99, **options)
        assert fitted.fit(mapped[1:]).cv_results_["std_test_score"] == 0


def test_workers_follow_the_options_of_parallel_config_or_say_that_they_do_not():
    def scoring(model, X):
        return os.getpid() * int(os.environ["MARK"])

    options = {"initializer": lambda mark: os.environ.update(MARK=mark), "initargs": ("1",)}
    with (
        joblib.parallel_config("loky", idle_worker_timeout=0.5, unknown=1, **options),
        pytest.warns(UserWarning, match=r"ignore these options of joblib's: \['unknown'\]"),
    ):
        fitted = search(Known(), {}, scoring=scoring, candidate_timeout=99).fit(X)
    with suppress(psutil.NoSuchProcess):
        psutil.Process(int(fitted.cv_results_["split1_test_score"][0])).wait(60)


def test_workers_get_the_callers_settings_and_leave_no_file(tmp_path):
    def scoring(model, X):
        with pytest.raises(DeprecationWarning):
            warnings.warn("old", DeprecationWarning, stacklevel=1)
        return get_config()["working_memory"] + joblib.effective_n_jobs(None)

    with (
        config_context(working_memory=70),
        joblib.parallel_config(temp_folder=str(tmp_path)),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("error", "old")
        assert search(Known(), {}, scoring=scoring, n_jobs=2).fit(X).best_score_ == 71
    assert not os.listdir(tmp_path)


def test_what_cannot_be_pickled_is_named():
    lock = threading.Lock()
    with pytest.raises(pickle.PicklingError, match="lock"):
        search(Known(), {}, scoring=lambda model, X: lock.locked(), n_jobs=2).fit(X)


def test_a_fit_that_kills_its_worker_costs_only_its_candidate():
    with pytest.warns(FitFailedWarning, match="(?s)2 fits failed.*killed its worker"):
        fitted = search(Fragile(), ONE_DIES, n_jobs=2, error_score=-7).fit(X)
    assert means(fitted) == [1, 2, -7, 3, 4]
    assert fitted.arm_results_["failures"].tolist() == [0, 1, 0]


def test_a_fit_whose_worker_dies_once_is_not_blamed(tmp_path):
    (tmp_path / "token").touch()
    model = Fragile("dies", token=str(tmp_path / "token"))
    assert means(search(model, {"quality": [1, 2]}, n_jobs=2).fit(X)) == [1, 2]
    assert not (tmp_path / "token").exists()


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_fit_that_hangs_is_stopped(n_jobs):
    spaces = [{"quality": [1]}, {"fate": ["hangs"]}, {"quality": [3]}]
    with pytest.warns(FitFailedWarning, match="candidate_timeout=1 "):
        fitted = search(Fragile(), spaces, candidate_timeout=1, n_jobs=n_jobs).fit(X)
    assert means(fitted) == [1, -1, 3]


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_fit_can_be_stopped_as_soon_as_it_has_started():
    task = Task(X, None, [(None, None)], None, {"0": {}}, {}, False, False)
    with Processes(Backend(2, "all"), FitJob(task)) as workers:
        for _ in range(5):
            fit = Fit(Fragile("hangs"), "0", None, None)
            workers.start(fit)
            workers.stop(fit)
        assert not workers.running


def test_under_raise_a_hang_is_an_error_that_names_the_candidate():
    with pytest.raises(TimeoutError, match="'fate': 'hangs'"):
        search(Fragile(), {"fate": ["hangs"]}, candidate_timeout=0.1, error_score="raise").fit(X)


def test_a_backend_that_cannot_stop_a_fit_says_so_before_any():
    with joblib.parallel_config("threading"), warnings.catch_warnings(action="error"):  # noqa: SIM117
        with pytest.raises(UserWarning, match="ThreadingBackend cannot stop a fit"):
            search(Fragile("hangs"), {}, candidate_timeout=1, n_jobs=2).fit(X)


def fit_stored(folder):
    return search(Fragile(), ONE_DIES, storage=f"sqlite:///{folder}/s.db", study_name="s").fit(X)


def test_a_fit_that_killed_the_search_does_not_kill_the_resumed_one(tmp_path):
    process = multiprocessing.get_context("spawn").Process(target=fit_stored, args=[tmp_path])
    process.start()
    process.join()
    assert process.exitcode < 0
    with pytest.warns(FitFailedWarning, match="killed its worker"):
        assert means(fit_stored(tmp_path)) == [1, 2, -1, 3, 4]
