"""Files that earlier versions really wrote."""

import gzip
import pickle
import shutil
from pathlib import Path

import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from maxbandit_optuna import ThresholdAscentSampler, find_arm

from .helpers import conditional
from .test_arm import after_a_scaler

FOLDER = Path(__file__).parent / "stored"


def stored(name, tmp_path, sampler=None):
    file = shutil.copy(FOLDER / name, tmp_path)
    storage = JournalStorage(JournalFileBackend(file))
    return optuna.load_study(study_name="models", storage=storage, sampler=sampler)


@pytest.mark.parametrize(("file", "arm"), [("plain.log", "model"), ("format_1.log", "scaler")])
def test_a_stored_study_opens_whole_and_goes_on(file, arm, tmp_path):
    """Release fabea13 wrote the first. The second has the note of a sampler that named its arm."""
    study = stored(file, tmp_path, ThresholdAscentSampler(seed=0))
    before = study.trials
    assert (len(before), find_arm(study)) == (8, arm)
    study.optimize(after_a_scaler, 25)
    assert (study.trials[:8], find_arm(study)) == (before, arm)
    assert study.best_value < 0.02


def test_a_note_of_a_newer_format_is_refused(tmp_path):
    study = stored("format_1.log", tmp_path, ThresholdAscentSampler())
    study._storage.set_study_system_attr(study._study_id, "maxbandit:arm", {"format": 2})
    for use in (find_arm, lambda study: study.optimize(after_a_scaler, 1)):
        with pytest.raises(ValueError, match="newer maxbandit"):
            use(study)


@pytest.mark.skipif(not optuna.__version__.startswith("5."), reason="Optuna 5 pickled it")
def test_a_study_that_release_fabea13_pickled_with_its_sampler_goes_on():
    study = pickle.loads(gzip.decompress((FOLDER / "pickled_study.gz").read_bytes()))
    assert len(study.trials) == 5
    study.optimize(conditional, 40)
    assert study.best_value > 1.99
