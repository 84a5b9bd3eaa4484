"""One search on one data set, kept in a file."""

import json
from typing import NamedTuple

from common import CACHE, source_digest

from maxbandit_sklearn import ThresholdAscentSearchCV
from timed import peers
from timed.data import Problem, load
from timed.peers import Record
from timed.spaces import search_arguments

OURS = "Ours, with racing"
RANDOM, HALVING, TPE, FLAML = "RandomizedSearchCV", "HalvingRandomSearchCV", "Optuna's TPE", "FLAML"
SHORT, LONG = 15, 60
SEEDS = {SHORT: range(3), LONG: range(3)}
CANDIDATES = 100  # Of the random search whose best is to be reached, under the first seed.


class Run(NamedTuple):
    method: str
    data_set: str
    seed: int
    budget: int

    def result(self) -> Record:
        """The test loss, and the seconds taken."""
        if self.method in (RANDOM, TPE):
            return self.whole().record()[str(self.budget)]
        return self.record()

    def whole(self) -> "Run":
        """The run that this one is the first part of."""
        is_part = self.method in (RANDOM, TPE) and self.seed in SEEDS[LONG]
        return self._replace(budget=LONG) if is_part else self

    def record(self) -> Record:
        is_ours = self.method == OURS
        version = source_digest("maxbandit_optuna", "maxbandit_sklearn") if is_ours else "peer"
        name = f"{self.method} {version} {self.seed} {self.budget}.json"
        file = CACHE / "timed" / self.data_set / name
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(self._measure(load(self.data_set, self.seed))))
        return dict(json.loads(file.read_text()))

    def _measure(self, problem: Problem) -> Record:
        method, _, seed, budget = self
        if method == RANDOM:
            return peers.randomized(problem, seed, [SHORT, budget], 0 if seed else CANDIDATES)
        if method == TPE:
            return peers.tpe(problem, seed, [SHORT, budget])
        if method == HALVING:
            pilot = self._replace(method=RANDOM, seed=0).whole().record()
            return peers.halving(problem, seed, budget, pilot)
        if method == FLAML:
            return peers.flaml(problem, seed, budget)
        return _ours(problem, seed, budget)


def _ours(problem: Problem, seed: int, budget: int) -> Record:
    search = ThresholdAscentSearchCV(
        *search_arguments(problem.classifies, seed),
        n_iter=None,
        timeout=budget,
        racing=True,
        cv=problem.cv,
        scoring=problem.scorer,
        random_state=seed,
    )
    record = peers.timed(problem, lambda: search.fit(problem.X, problem.y))
    trials, results = search.study_.trials, search.cv_results_
    ends = [trial.datetime_complete for trial in trials if "folds" in trial.user_attrs]
    seconds = [(end - trials[0].datetime_start).total_seconds() for end in ends]
    return record | {"scores": results["mean_test_score"].tolist(), "ends": seconds}
