"""Most of these run on a clock that only the solvers move."""

import gc
import math
import time
import weakref
from random import Random

import joblib
import pytest
from distributed import Client
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.random import default_rng
from optuna.distributions import FloatDistribution

from maxbandit_optuna import Solver, maximize, minimize, policies, summarize
from maxbandit_optuna._best_of.chooser import Chooser
from maxbandit_optuna._best_of.found import Found
from maxbandit_optuna._best_of.job import Outcome
from maxbandit_optuna._best_of.strategies import read_strategies

from .conftest import Clock
from .strategies import steady


def descending(clock, level=1.0, set_up=0.0, pace=1.0):
    """A solver whose value falls with the work in its solution, which a start passes on."""

    def solve(seed, seconds, start):
        clock.now += set_up + pace * seconds
        work = seconds + (level / start["value"]) ** 2 if start else seconds
        value = level / math.sqrt(work)
        return value, {"value": value}

    return Solver(solve)


def spent(result):
    return {row.arm: row.seconds for row in summarize(result.study)}


def told(result):
    return [trial.user_attrs["seconds"] for trial in result.study.trials]


@pytest.mark.parametrize("search", [minimize, maximize])
def test_the_best_solver_gets_most_of_the_time_and_beats_equal_shares(clock, search):
    def signed(solver):
        def solve(seed, seconds, start):
            value, solution = solver(seed, seconds, start)
            return sign * value, solution

        return Solver(solve)

    sign, levels = 1 if search is minimize else -1, {"poor": 9, "good": 1, "fair": 3}
    result = search({k: signed(descending(clock, v)) for k, v in levels.items()}, timeout=90)
    assert spent(result)["good"] > 50
    assert sign * result.value < 0.8 / math.sqrt(30)
    assert 89 < clock.now < 90.001


@pytest.mark.parametrize("takes_start", [True, False])
def test_a_solver_that_is_alone_gets_one_long_fresh_run(clock, takes_start):
    solver = descending(clock)
    if not takes_start:
        solver = Solver(lambda seed, seconds: descending(clock)(seed, seconds, None))
    result = minimize({"one": solver}, timeout=100)
    longest = max(result.study.trials, key=lambda trial: trial.user_attrs["seconds"])
    assert longest.user_attrs["seconds"] > 89
    assert "started_from" not in longest.user_attrs


@pytest.mark.filterwarnings("ignore:.*runs failed")
@pytest.mark.parametrize("until_then", [None, 100])
def test_a_slow_starter_gets_a_long_run_once_the_leader_has_stalled(clock, until_then):
    def flat(seed, seconds, start):
        clock.now += seconds
        return 10, "flat"

    def slow(seed, seconds, start):
        clock.now += seconds
        return (1 if seconds > 20 else until_then), "slow"

    result = minimize({"flat": Solver(flat), "slow": Solver(slow)}, timeout=100, seed=0)
    assert result.arm == "slow"


def test_a_leader_that_begins_to_fail_gives_way(clock):
    def fragile(seed, seconds, start):
        if clock.now > 20:
            raise MemoryError
        return descending(clock)(seed, seconds, start)

    with pytest.warns(UserWarning, match="MemoryError"):
        result = minimize({"fragile": Solver(fragile), "other": descending(clock, 2)}, timeout=100)
    assert spent(result)["other"] > 60


def test_a_leader_that_gives_up_at_once_gives_way(clock):
    def quick(seed, seconds, start):
        clock.now += 0.001
        return 0.25, {"value": 0.25}

    result = minimize({"quick": Solver(quick), "other": descending(clock)}, timeout=100, seed=0)
    assert result.arm == "other"
    assert spent(result)["other"] > 60


def test_no_solver_takes_the_lead_from_a_plain_strategy_that_is_better(clock):
    strategies = {"plain": clock.taking(0.1, lambda seed: steady(seed)[0] - 9)}
    result = minimize(strategies | {"solver": descending(clock)}, timeout=100, seed=0)
    assert max(trial.user_attrs.get("seconds", 0) for trial in result.study.trials) <= 100 / 8
    assert result.arm == "plain"


SET_UP = st.tuples(st.floats(0, 2), st.just(1))
OFF_PACE = st.tuples(st.just(0), st.floats(0.2, 1.3))


@example([(0, 1.3)], 0)
@example([(0, 1.3), (0, 1.3)], 0)
@given(st.lists(SET_UP | OFF_PACE, min_size=1, max_size=4), st.integers(0, 9))
def test_solvers_that_overrun_are_given_fewer_seconds(overruns, seed):
    clock = Clock()
    solvers = {str(i): descending(clock, i + 1, *each) for i, each in enumerate(overruns)}
    with pytest.MonkeyPatch.context() as patch:
        for name in "monotonic", "perf_counter":
            patch.setattr(time, name, lambda: clock.now)
        result = minimize(solvers, timeout=20, seed=seed)
    assert 17 < clock.now <= 21
    assert min(told(result)) > 0


def test_a_slow_first_call_is_not_taken_for_a_set_up_cost(clock):
    def compiles(seed, seconds, start):
        clock.now += 0 if clock.now else 20
        return descending(clock)(seed, seconds, start)

    minimize({"one": Solver(compiles)}, timeout=100)
    assert 99 < clock.now < 100.001


@pytest.mark.filterwarnings("ignore:trial_timeout stops nothing")
def test_trial_timeout_caps_the_runs_so_that_none_fails(clock):
    with joblib.parallel_config("sequential"):
        result = minimize({"one": descending(clock, set_up=1)}, timeout=100, trial_timeout=4)
    assert max(told(result)) < 3
    assert summarize(result.study)[0].failures == 0
    assert result.value < 1 / math.sqrt(60)


@pytest.mark.parametrize("name", sorted(set(policies.__all__) - {"Policy"}))
def test_any_policy_can_choose_among_solvers(clock, name):
    def in_range(solver):
        return Solver(lambda seed, seconds: 1 / (1 + solver(seed, seconds, None)[0]))

    solvers = {str(level): in_range(descending(clock, level)) for level in (3, 1, 2)}
    assert maximize(solvers, timeout=50, policy=getattr(policies, name), seed=0).arm == "1"


def test_a_tuned_solvers_long_runs_have_the_best_parameters(clock):
    def solve(seed, seconds, x):
        return descending(clock, 0.1 + abs(x - 0.3))(seed, seconds, None)

    result = minimize({"one": Solver(solve, {"x": FloatDistribution(0, 1)})}, timeout=100, seed=0)
    assert result.params["x"] == pytest.approx(0.3, abs=0.05)
    assert max(told(result)) > 25


def test_the_study_and_the_result_show_what_led_to_the_best(clock):
    def polish(seed, start):
        clock.now += 1
        return start["value"] * 0.999, {"value": start["value"] * 0.999}

    result = minimize({"solve": descending(clock), "polish": Solver(polish)}, timeout=100, seed=0)
    by_seed = {trial.user_attrs["seed"]: trial for trial in result.study.trials}
    chain = [by_seed[result.seed]]
    while "started_from" in chain[0].user_attrs:
        chain.insert(0, by_seed[chain[0].user_attrs["started_from"]])
    names = [trial.params["arm"] for trial in chain]
    assert result.lineage == (("solve", names.count("solve")), ("polish", names.count("polish")))
    assert result.arm == "polish"
    assert str(result).splitlines()[-1].startswith("Built by solve (")


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_an_improver_waits_for_a_solution_and_gets_a_copy_of_the_best(n_jobs):
    def spoil(seed, start):
        value = start.pop() - 1
        return value + 5 * (seed % 2), [value]

    strategies = {"spoil": Solver(spoil), "make": lambda: (100, [100])}
    result = minimize(strategies, n_trials=30, n_jobs=n_jobs, seed=0)
    assert result.solution == [result.value] < [97]
    assert [row.pulls for row in summarize(result.study)] == [29, 1]


def test_an_improver_gets_the_best_solution_even_if_a_bare_value_is_better():
    strategies = {
        "bare": lambda: 0,
        "make": lambda: (3, 3),
        "improve": Solver(lambda seed, start: (start - 1, start - 1)),
    }
    assert minimize(strategies, n_trials=7).solution == -2


def test_the_call_ends_if_an_improver_can_never_start():
    strategies = {"bare": lambda: 0, "improve": Solver(lambda seed, start: -1)}
    with pytest.warns(UserWarning, match="no solution for 'improve'"):
        assert minimize(strategies, timeout=1000).arm == "bare"


def test_few_solutions_are_kept(clock):
    class Solution:
        def __new__(cls):
            alive.add(solution := super().__new__(cls))
            return solution

    def solve(seed, seconds, start):
        gc.collect(0)
        counts.append(len(alive))
        clock.now += 1
        return Random(seed).random() - clock.now, Solution()

    alive, counts = weakref.WeakSet(), []
    minimize(dict.fromkeys("abc", Solver(solve)), timeout=300, seed=0)
    assert len(counts) > 200
    assert max(counts) <= 3 + 2  # One for each solver, the best and the run's own start.


def with_two_jobs(solvers, timeout):
    """The best value of a call whose runs overlap on a simulated clock."""
    strategies = read_strategies(solvers)
    chooser = Chooser(strategies, policies.AdaptiveThresholdAscent, default_rng(0), 2, timeout)
    now, running, values = 0.0, [], []
    while True:
        while len(running) < 2 and (run := chooser.next_run(timeout - now)):
            start = run.start and run.start.solution
            returned = strategies[run.arm].function(run.seed, run.seconds, start)
            running.append((now + run.seconds, run, *returned))
        if not running:
            return min(values)
        running.sort(key=lambda each: each[0])
        now, run, value, solution = running.pop(0)
        outcome = Outcome(None, run.seconds, -value, solution)
        chooser.tell(run, outcome, Found(-value, solution), timeout - now)
        values.append(value)


@pytest.mark.parametrize("levels", [[1], [1, 1.5], [1, 1.5, 4], [5, 4, 3, 2, 1]])
def test_two_jobs_do_not_hinder_each_other(clock, levels):
    solvers = {str(level): descending(clock, level) for level in levels}
    one_job = minimize(solvers, timeout=100, seed=0).value
    assert with_two_jobs(solvers, 100) <= 1.02 * one_job


def counting(seed, seconds, start):
    time.sleep(min(seconds, 0.05))
    return -(start or 0) - 1, (start or 0) + 1


def test_solvers_build_on_each_other_in_processes_and_on_dask():
    solvers = dict.fromkeys("ab", Solver(counting))
    results = [minimize(solvers, timeout=600, n_trials=8, n_jobs=2, start=(-10, 10))]
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with Client(n_workers=2, threads_per_worker=1, **local), joblib.parallel_config("dask"):
        results += [minimize(solvers, timeout=600, n_trials=8, n_jobs=-1, start=(-10, 10))]
    for result in results:
        assert result.solution == 9 + sum(count for _, count in result.lineage) > 11


def test_a_policy_learns_which_strategies_may_improve():
    class Noting(policies.RoundRobin):
        def scores(self):
            seen.append(set(self.improving))
            return super().scores()

    seen, tuned = [], (lambda seed, x: x, {"x": FloatDistribution(0, 1)})
    strategies = {"plain": steady, "tuned": tuned, "improve": Solver(lambda seed, start: 0)}
    minimize(strategies, n_trials=1, policy=Noting, start=(0, "known"))
    assert seen == [{1, 2}]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Solver(3), "needs a function"),
        (lambda: Solver(steady), "named seconds or start"),
        (lambda: Solver(counting), "needs a timeout"),
        (lambda: Solver(lambda seed, start: 0), r"Give start=\(value, solution\)"),
        (lambda: Solver(lambda seconds: 0), r"cannot be called as f\(seed, seconds=...\)"),
        (lambda: Solver(counting, {"start": FloatDistribution(0, 1)}), "cannot be tuned"),
        (lambda: Solver(lambda seconds, seed: 0), "first argument must be the seed"),
        (lambda: Solver(counting, [1]), "as its space, not a list"),
        (lambda: (Solver(counting), {}), "its space inside"),
        (lambda: counting, r"must be Solver\(function\)"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        minimize({"one": make()}, n_trials=5)


def test_an_improver_that_never_gets_a_solution_is_warned_of():
    strategies = {"value": lambda seed: 1, "improve": Solver(lambda seed, start: (0, start))}
    with pytest.warns(UserWarning, match="no solution for 'improve'"):
        minimize(strategies, n_trials=5, seed=0)


def test_a_solver_for_which_no_time_was_left_is_warned_of(clock, recwarn):
    slow = clock.taking(2, lambda: (1, "made"))
    strategies = {"slow": lambda: slow(), "solve": Solver(counting)}
    minimize(strategies, timeout=1, n_trials=1, seed=0)
    minimize(strategies, timeout=1, target=1, seed=0)
    assert not recwarn
    with pytest.warns(UserWarning, match="No run of 'solve' ended within the timeout"):
        minimize(strategies, timeout=1, seed=0)


def test_a_plain_function_of_seconds_is_warned_of():
    with pytest.warns(UserWarning, match="gets its seed as seconds"):
        minimize({"one": lambda seconds: 0}, n_trials=1, seed=0)
