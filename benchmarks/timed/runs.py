"""One search on one data set, kept in a file."""

import json
import warnings
from contextlib import nullcontext
from typing import Any, NamedTuple
from unittest import mock

from common import CACHE, source_digest

from maxbandit_optuna.policies import RoundRobin
from maxbandit_sklearn import ThresholdAscentSelector
from timed import peers
from timed.data import Problem, load
from timed.peers import Record
from timed.spaces import families, raw_families

ONE, BLEND, RAW = "One model", "ensemble=True", "ensemble=True, raw"
NO_LARGER_STEPS, NO_RACING = "No larger steps", "No racing"
NO_BANDIT = "Equal shares for the bandit"
OURS: dict[str, dict[str, Any]] = {
    ONE: {},
    BLEND: {"ensemble": True},
    RAW: {"ensemble": True},
    NO_LARGER_STEPS: {},
    NO_RACING: {"racing": False},
    NO_BANDIT: {"policy": RoundRobin},
}
PLAIN, FLAML_RAW = "The plain booster", "FLAML, raw"
RANDOM, HALVING, TPE = "RandomizedSearchCV", "HalvingRandomSearchCV", "Optuna's TPE"
FLAML = "FLAML"
_PEERS = {
    RANDOM: peers.randomized,
    TPE: peers.tpe,
    FLAML: peers.flaml,
    FLAML_RAW: peers.flaml,
    PLAIN: peers.plain_booster,
}


class Run(NamedTuple):
    method: str
    data_set: str
    seed: int
    budget: int

    def record(self) -> Record:
        """The test loss and the seconds taken. Our own runs also keep what explains them."""
        is_ours = self.method in OURS
        version = source_digest("maxbandit_optuna", "maxbandit_sklearn") if is_ours else "peer"
        name = f"{self.method} {version} {self.seed} {self.budget}.json"
        file = CACHE / "timed" / self.data_set / name
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            problem = load(self.data_set, self.seed, is_raw=self.method.endswith("raw"))
            file.write_text(json.dumps(self._measure(problem)))
        return dict(json.loads(file.read_text()))

    def _measure(self, problem: Problem) -> Record:
        method, _, seed, budget = self
        if method == HALVING:
            return peers.halving(problem, seed, budget, self._replace(method=RANDOM).record())
        if method in _PEERS:
            return _PEERS[method](problem, seed, budget)
        models = (raw_families if method.endswith("raw") else families)(problem.classifies, seed)
        search = ThresholdAscentSelector(
            [(name, model, "auto") for name, model in models.items()],
            **{"n_iter": None, "timeout": budget, "racing": True} | OURS[method],
            cv=problem.cv,
            scoring=problem.scorer,
            random_state=seed,
        )
        replaced: Any = nullcontext()
        if method == NO_LARGER_STEPS:  # No argument switches them off.
            replaced = mock.patch("maxbandit_sklearn._boosting.stopping._LARGER_STEPS", 1)
        with replaced, warnings.catch_warnings(record=True, action="always") as caught:
            record = peers.timed(problem, lambda: search.fit(problem.X, problem.y))
        return record | {
            "warnings": [str(each.message)[:300] for each in caught],
            "winner": [search.best_arm_, search.best_params_, search.refit_time_],
            "trials": [[each.params["arm"], each.user_attrs] for each in search.study_.trials],
        }
