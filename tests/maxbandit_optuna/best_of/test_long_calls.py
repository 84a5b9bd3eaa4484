import os
import pickle
import threading
from fractions import Fraction

import optuna
import pytest

from maxbandit_optuna import Solver, maximize, minimize, summarize

from .strategies import TWO, steady

STEP = {"step": Solver(lambda seed, start: (start[0] - 1, [start[0] - 1]))}


def test_a_start_that_nothing_beats_is_returned():
    result = minimize(TWO, n_trials=10, start=(-1000, "known"), seed=0)
    assert (result.value, result.solution, result.arm, result.seed) == (-1000, "known", None, None)
    assert str(result).startswith("Best value -1000, from the given start\n")
    assert maximize(TWO, n_trials=10, start=(-1000, "known")).arm in TWO


def test_a_start_that_reaches_the_target_needs_no_run():
    assert not minimize(TWO, n_trials=10, start=(0, "known"), target=0).study.trials


def test_every_solver_begins_from_the_start_and_leaves_it_as_it_was(clock):
    def solve(seed, seconds, start):
        clock.now += seconds
        starts.append(start and start.pop())
        return 7, ["worse"]

    starts, known = [], ["known"]
    result = minimize(dict.fromkeys("ab", Solver(solve)), timeout=10, start=(5, known))
    assert starts[:2] == result.solution * 2 == ["known", "known"]
    assert result.study.trials[0].user_attrs["started_from"] == "start"


def test_a_later_call_goes_on_from_the_checkpoint(tmp_path):
    file = tmp_path / "best.pickle"
    minimize(STEP, n_trials=3, start=(10, [10]), checkpoint=file)
    assert minimize(STEP, n_trials=0, checkpoint=str(file)).solution == [7]
    later = minimize(STEP, n_trials=2, start=(10, [10]), checkpoint=file)
    assert (later.solution, later.lineage) == ([5], ((None, 1), ("step", 5)))
    assert minimize(STEP, n_trials=1, start=(2, [2]), checkpoint=file).solution == [1]
    assert os.listdir(tmp_path) == ["best.pickle"]


def test_a_seeded_call_that_goes_on_from_a_checkpoint_makes_new_runs(tmp_path):
    calls = [minimize(TWO, n_trials=9, seed=0, checkpoint=tmp_path / "best") for _ in range(2)]
    assert len({trial.user_attrs["seed"] for each in calls for trial in each.study.trials}) == 18


def test_the_checkpoint_has_each_best_before_the_callback_does(tmp_path):
    def crash(best):
        assert pickle.loads(file.read_bytes())["solution"] == best.solution
        if best.value == 8:
            raise OSError("crash")

    file = tmp_path / "best.pickle"
    with pytest.raises(OSError, match="crash"):
        minimize(STEP, n_trials=9, start=(10, [10]), checkpoint=file, callback=crash)
    assert minimize(STEP, n_trials=0, checkpoint=file).value == 8


def test_with_a_checkpoint_no_stored_run_is_repeated(tmp_path):
    def by_the_clock(seed):
        return values.pop(), "found"

    values = [Fraction(1, 3), 4]
    kept = {"storage": optuna.storages.InMemoryStorage(), "study_name": "runs"}
    kept["checkpoint"] = tmp_path / "best.pickle"
    first = minimize({"one": by_the_clock}, n_trials=2, **kept)
    again = minimize({"one": by_the_clock}, n_trials=0, **kept)
    assert (again.value, again.solution, again.seed) == (1 / 3, "found", first.seed)
    assert "Reached by 1 run, first in an earlier call." in str(again)


def test_without_a_checkpoint_the_loss_of_a_solvers_solution_is_warned_of():
    stored = {"storage": optuna.storages.InMemoryStorage(), "study_name": "runs"}
    strategies = STEP | {"make": lambda: (10, [10])}
    minimize(strategies, n_trials=4, **stored)
    with pytest.warns(UserWarning, match="had the value 7.0, but .* Give a checkpoint"):
        result = minimize(strategies, n_trials=1, **stored)
    assert result.solution == [9]
    assert [row.pulls for row in summarize(result)] == [4, 1]


def test_a_file_that_is_not_this_calls_is_refused_and_left_as_it_was(tmp_path):
    file = tmp_path / "best.pickle"
    minimize(TWO, n_trials=3, checkpoint=file)
    own = file.read_bytes()
    newer = pickle.dumps(pickle.loads(own) | {"maxbandit_checkpoint": 2})
    for content, search, strategies, cause in [
        (own, maximize, TWO, "written by minimize"),
        (own, minimize, {"steady": steady}, r"has the strategies \['steady', 'wild'\]"),
        (own[:-9], minimize, TWO, "cannot be read"),
        (b"my notes", minimize, TWO, "cannot be read"),
        (pickle.dumps([1]), minimize, TWO, "was not written by minimize"),
        (newer, minimize, TWO, "newer maxbandit"),
    ]:
        file.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            search(strategies, n_trials=3, checkpoint=file)
        assert file.read_bytes() == content


def test_a_solution_that_cannot_be_saved_leaves_the_last_checkpoint(tmp_path):
    strategies = {"plain": lambda: (1, "plain"), "lock": lambda: (0, threading.Lock())}
    with pytest.warns(UserWarning, match="could not be written"):
        assert minimize(strategies, n_trials=2, checkpoint=tmp_path / "best").arm == "lock"
    assert os.listdir(tmp_path) == ["best"]
    assert minimize(strategies, n_trials=0, checkpoint=tmp_path / "best").solution == "plain"


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_callback_gets_each_new_best_here_and_can_end_the_call(n_jobs):
    def note(best):
        assert best.study.best_value == best.value
        seen.append((best.value, best.solution))
        if best.value < -20:
            raise StopIteration

    seen = []
    result = minimize(TWO, n_trials=10**6, callback=note, n_jobs=n_jobs, seed=0)
    assert seen == sorted(set(seen), reverse=True)
    assert seen[-2][0] >= -20 > seen[-1][0] >= result.value
    assert len(result.study.trials) < 10**4


def test_a_strategy_without_arguments_runs_once_even_across_calls():
    stored = {"storage": optuna.storages.InMemoryStorage(), "study_name": "runs"}
    for _ in range(2):
        result = minimize({"steady": steady, "greedy": lambda: 50}, n_trials=20, **stored)
    assert [row.pulls for row in summarize(result)] == [39, 1]
    assert len(minimize({"a": lambda: 1, "b": lambda: 2}, timeout=1000).study.trials) == 2


def test_the_result_says_how_often_and_when_its_value_was_reached(clock):
    values = [2, 3, 2, 2, 5, 5]
    result = minimize({"one": clock.taking(1.5, lambda seed: values.pop())}, n_trials=6)
    assert (result.times_reached, result.found_after) == (3, 4.5)
    assert str(result).endswith("Reached by 3 runs, first after 4.50 s.")


def test_handing_back_a_start_does_not_count_as_reaching_its_value():
    strategies = {"make": lambda: (1, "made"), "idle": Solver(lambda seed, start: (1, start))}
    assert minimize(strategies, n_trials=9).times_reached == 1


def test_under_a_timeout_the_progress_bar_shows_the_time_left(clock, capsys):
    minimize(
        {"one": clock.taking(10, lambda seed: 4)}, timeout=100, n_trials=3, show_progress_bar=True
    )
    last = capsys.readouterr().err.split("\r")[-1]
    assert " 30%" in last
    assert "01:10 left, 3 runs, best=4" in last


def test_a_callback_may_change_its_solution():
    result = minimize(STEP, n_trials=3, start=(10, [10]), callback=lambda best: best.solution.pop())
    assert (result.value, result.solution) == (7, [7])


def test_a_strategy_may_write_into_the_list_that_was_given_as_start():
    tour = [0, 1, 2]
    result = minimize({"reverse": lambda: (tour.reverse() or 9, tour)}, n_trials=1, start=(5, tour))
    assert (result.value, result.solution) == (5, [0, 1, 2])


def test_a_start_that_cannot_be_copied_is_warned_of():
    worsen = Solver(lambda seed, start: (start.append("worse") or 9, start))
    with pytest.warns(UserWarning, match="given as start, could not be copied"):
        minimize({"worsen": worsen}, n_trials=2, start=(5, [threading.Lock()]), seed=0)


def test_a_callback_in_optunas_form_is_refused_before_any_run():
    with pytest.raises(TypeError, match=r"cannot be called as f\(result\)"):
        minimize({"one": lambda: pytest.fail("It ran.")}, n_trials=1, callback=lambda study, _: 0)
