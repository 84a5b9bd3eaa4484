import pytest
from optuna.samplers import TPESampler

from maxbandit_optuna import ThresholdAscentSampler

suites = pytest.importorskip("optuna.testing.pytest_samplers", reason="new in Optuna 4.8")


class TestDefault(suites.BasicSamplerTestCase, suites.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: ThresholdAscentSampler(seed=0)


class TestJointDraws(suites.RelativeSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        base = TPESampler(n_startup_trials=0, multivariate=True)
        return lambda: ThresholdAscentSampler(base_sampler=base, seed=0)
