import numpy as np
import optuna
import pytest

from maxbandit_optuna.policies import RoundRobin
from rcpsp_demo import solve
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.searching.breeder import Breeder
from rcpsp_demo.searching.charges import Charges
from rcpsp_demo.searching.effort import Effort
from rcpsp_demo.searching.incumbent import Incumbent
from rcpsp_demo.searching.problem import Problem


def charged(charges, pulls):
    study = optuna.create_study()
    for arm, level in pulls:
        trial = study.ask()
        charges.note(trial.number, arm, level)
        study.tell(trial, 0)
    return [charges(trial) for trial in study.trials]


def test_the_charge_grows_until_the_arm_itself_makes_progress():
    pulls = [("a", 9), ("a", 9), ("b", 5), ("a", 10), ("a", 9), ("a", 8)]
    expected = [1, 16 / 9, 1, 25 / 9, 4, 1]
    assert charged(Charges(False, expects_progress=True), pulls) == pytest.approx(expected)


def test_the_rules_alone_are_charged_alike():
    assert charged(Charges(False, expects_progress=False), [("a", 9)] * 5) == [1] * 5


def test_a_policy_that_ignores_costs_keeps_its_own_shares():
    result = solve(generate_instance(60), trials=40, policy=RoundRobin)
    assert set(result.pulls.values()) == {4}


def breeder(instance, incumbent=None):
    problem = Problem(instance)
    return Breeder(problem, incumbent or Incumbent(problem.deadline), Effort(100, rule_runs=5))


def test_each_founder_of_the_population_is_progress():
    arm, levels = breeder(generate_instance(30)), []
    for seed in range(0, 100, 5):
        arm(seed)
        levels.append(arm.level)
    assert levels == sorted(set(levels), reverse=True)


def test_a_resumed_population_breeds_from_the_stored_best():
    instance = generate_instance(60)
    incumbent = Incumbent(Problem(instance).deadline)
    incumbent.offer(np.array(solve(instance, trials=30).starts, np.int32))
    breeder(instance, incumbent)(0)
    assert incumbent.population[:, -1].min() <= incumbent.best[-1]
