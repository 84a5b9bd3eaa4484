import optuna
import pytest

from maxbandit_optuna.policies import RoundRobin
from rcpsp_demo import solve
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.searching.charges import Charges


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
