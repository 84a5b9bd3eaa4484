"""One search on one data set, kept in a file."""

import json
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

from common import CACHE, source_digest

from maxbandit_optuna.policies import RoundRobin
from maxbandit_sklearn import ThresholdAscentSelector
from maxbandit_sklearn._estimator import run
from maxbandit_sklearn._fitting.ladder import Ladder
from timed import peers
from timed.data import Problem, load
from timed.peers import Record
from timed.spaces import families

ONE, BLEND, NO_LADDER = "One model", "ensemble=True", "Without the ladder"
NO_RACING, NO_BANDIT = "Without the ladder and racing", "With equal shares for the bandit"
OURS: dict[str, dict[str, Any]] = {
    ONE: {},
    BLEND: {"ensemble": True},
    NO_LADDER: {},
    NO_RACING: {"racing": False},
    NO_BANDIT: {"policy": RoundRobin},
}
RANDOM, HALVING, TPE = "RandomizedSearchCV", "HalvingRandomSearchCV", "Optuna's TPE"
FLAML, FLAML_BLEND, AUTOGLUON = "FLAML", "FLAML, ensemble=True", "AutoGluon"
_PEERS = {
    RANDOM: peers.randomized,
    TPE: peers.tpe,
    FLAML: peers.flaml,
    FLAML_BLEND: partial(peers.flaml, ensemble=True),
    AUTOGLUON: peers.autogluon,
}


class Run(NamedTuple):
    method: str
    data_set: str
    seed: int
    budget: int

    def record(self) -> Record:
        """The test loss, and the seconds taken."""
        is_ours = self.method in OURS
        version = source_digest("maxbandit_optuna", "maxbandit_sklearn") if is_ours else "peer"
        name = f"{self.method} {version} {self.seed} {self.budget}.json"
        file = CACHE / "timed" / self.data_set / name
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(self._measure(load(self.data_set, self.seed))))
        return dict(json.loads(file.read_text()))

    def _measure(self, problem: Problem) -> Record:
        method, _, seed, budget = self
        if method == HALVING:
            return peers.halving(problem, seed, budget, self._replace(method=RANDOM).record())
        if method in _PEERS:
            return _PEERS[method](problem, seed, budget)
        search = ThresholdAscentSelector(
            [(name, model, "auto") for name, model in families(problem.classifies, seed).items()],
            **{"n_iter": None, "timeout": budget, "racing": True} | OURS[method],
            cv=problem.cv,
            scoring=problem.scorer,
            random_state=seed,
        )
        fixed = mock.patch.object(run, "Ladder", lambda task, races, adapts: Ladder(task, races))
        with fixed if method == NO_LADDER else nullcontext():
            return peers.timed(problem, lambda: search.fit(problem.X, problem.y))
