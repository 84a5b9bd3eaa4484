import math
import time
from decimal import Decimal
from fractions import Fraction

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxbandit_optuna import Solver, maximize, minimize

NEAR = st.integers(-5, 5)
NUMBERS = st.one_of(
    NEAR.map(lambda k: 2**70 + k),
    NEAR.map(lambda k: np.int64(2**60 + k)),
    NEAR.map(lambda k: k * 10**400 + k),
    NEAR.map(lambda k: Decimal(f"1.{'0' * 40}{k + 5:02}")),
    NEAR.map(lambda k: 1 + Fraction(k, 10**30)),
    st.floats(allow_nan=False, allow_infinity=False),
)


@given(st.lists(NUMBERS, min_size=1, max_size=8), st.booleans())
def test_numbers_are_compared_exactly_also_in_a_later_call(values, is_lowest):
    def strategy(seed):
        if seed not in by_seed:
            by_seed[seed] = values[len(by_seed)]
        return by_seed[seed], exactly(by_seed[seed])

    def exactly(value):
        return Fraction(int(value) if isinstance(value, np.integer) else value)

    search, best = (minimize, min) if is_lowest else (maximize, max)
    by_seed, stored = {}, {"storage": optuna.storages.InMemoryStorage(), "study_name": "runs"}
    for n_trials in len(values), 0:
        result = search({"one": strategy}, n_trials=n_trials, seed=0, **stored)
        assert result.solution == best(map(exactly, values))
        assert str(result).startswith("Best value")


def test_only_an_integer_that_a_float_would_round_stays_an_integer():
    for given_value, value in [(3, 3.0), (Decimal("0.1"), 0.1), (10**20 + 1, 10**20 + 1)]:
        result = minimize({"one": lambda seed, v=given_value: v}, n_trials=1)
        assert (result.value, type(result.value)) == (value, type(value))
    assert "100000000000000000001" in str(result)


@pytest.mark.parametrize(
    ("values", "target"),
    [([10**20 + k for k in (1, 2, 3)], 10**20 + 2), ([0, Decimal("0.1"), 1], 0.1)],
)
def test_a_target_is_reached_neither_early_nor_late(values, target):
    left = iter(values)
    result = maximize({"one": lambda seed: next(left)}, n_trials=3, target=target)
    assert len(result.study.trials) == 2


@pytest.mark.parametrize("value", [np.array([2.0]), np.array([[2]]), np.array(2.0), np.float32(2)])
def test_an_array_of_one_is_a_value(value):
    assert minimize({"one": lambda seed: (value, "solution")}, n_trials=1).value == 2


@pytest.mark.parametrize("value", [np.ones(2), np.array(["2"]), np.ma.masked, Decimal("NaN"), 2j])
def test_what_is_no_single_number_fails(value):
    with pytest.raises(RuntimeError, match="All 1 runs failed"):
        minimize({"one": lambda seed: value}, n_trials=1)


def test_a_solution_too_deep_to_copy_is_warned_of():
    nested = []
    for _ in range(5000):
        nested = [nested]
    with pytest.warns(UserWarning, match="could not be copied"):
        minimize({"one": lambda seed: (math.pi, nested)}, n_trials=2)


def test_the_trips_of_a_large_solution_do_not_count_towards_trial_timeout():
    def arrive():
        time.sleep(0.8)
        return Large()

    class Large:
        def __reduce__(self):
            return arrive, ()

    strategies = {"make": lambda: (1, Large()), "improve": Solver(lambda seed, start: 0)}
    result = minimize(strategies, n_trials=2, trial_timeout=0.6)
    assert [trial.value for trial in result.study.trials] == [1, 0]
