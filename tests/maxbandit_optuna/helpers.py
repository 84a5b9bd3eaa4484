import random
from collections import Counter

import optuna
from optuna.samplers import RandomSampler

from maxbandit_optuna import ThresholdAscentSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent

ARMS = ["poor", "fair", "good"]


def noisy(trial):
    """The arm alone, with the same noise for the same trial number."""
    arm = trial.suggest_categorical("arm", ARMS)
    return ARMS.index(arm) + random.Random(trial.number).random()


def conditional(trial):
    arm = trial.suggest_categorical("arm", ARMS)
    x, y = (trial.suggest_float(f"{arm}_{name}", -1, 1) for name in "xy")
    return ARMS.index(arm) - x**2 - y**2


def bowl(trial, centre=(0.3, 0.7, 0.2), prefix="x"):
    return sum((trial.suggest_float(f"{prefix}{i}", 0, 1) - c) ** 2 for i, c in enumerate(centre))


def minimized(objective, n_trials, seed=0, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or ThresholdAscentSampler(seed=seed))
    study.optimize(objective, n_trials, **options)
    return study


def new_study(sampler=None, direction="maximize", **options):
    sampler = sampler or ThresholdAscentSampler(seed=0)
    return optuna.create_study(sampler=sampler, direction=direction, **options)


def counts(study, name="arm"):
    return Counter(trial.params.get(name) for trial in study.trials)


def params(study):
    return [trial.params for trial in study.trials]


def recording_policy():
    """A real policy class, which keeps its instances and all that they are told."""

    class Recording(AdaptiveThresholdAscent):
        last = None

        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.told, self.flying = [], []
            Recording.last = self

        def ask(self):
            self.flying.append(list(self.in_flight))
            return super().ask()

        def learn(self, arm, payoff, cost):
            self.told.append((arm, payoff, cost))
            super().learn(arm, payoff, cost)

    return Recording


def watching_sampler(log):
    class Watching(RandomSampler):
        def before_trial(self, study, trial):
            log.append(("before", trial.number, id(self), None))

        def sample_independent(self, study, trial, name, distribution):
            log.append((name, trial.number, id(self), study.trials))
            return super().sample_independent(study, trial, name, distribution)

        def after_trial(self, study, trial, state, values):
            log.append(("after", trial.number, id(self), None))

    return Watching(seed=0)
