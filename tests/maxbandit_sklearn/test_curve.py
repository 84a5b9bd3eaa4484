import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxbandit_sklearn._timing.curve import Curve


@given(st.dictionaries(st.integers(1, 10**6), st.floats(0, 1e4), min_size=1, max_size=8))
def test_a_forecast_always_grows_with_the_rows(seconds):
    curve, most = Curve(seconds), max(seconds)
    assert curve.at(most // 2) <= curve.at(most) < curve.at(2 * most) < curve.at(9 * most)


@pytest.mark.parametrize("power", [1, 2])
def test_a_power_law_goes_on_whatever_the_first_fit_took(power):
    curve = Curve({25: 1e9, 100: 100**power, 400: 400**power})
    assert curve.at(6400) == pytest.approx(6400**power)


def test_a_power_between_1_and_2_steepens_for_one_step():
    curve = Curve({25: 1e9, 100: 100**1.5, 400: 400**1.5})
    assert curve.at(6400) == pytest.approx(2 * 6400**1.5)


@given(st.floats(0.01, 100), st.sampled_from([800, 1600]))
def test_a_linear_and_a_quadratic_part_are_forecast_roughly(weight, rows):
    def seconds(rows):
        return rows / 400 + weight * (rows / 400) ** 2

    forecast = Curve({100: seconds(100), 400: seconds(400)}).at(rows)
    assert 0.85 * seconds(rows) <= forecast <= 1.4 * seconds(rows)


def test_one_slow_fold_among_folds_of_nearly_the_same_size_is_no_growth():
    curve = Curve({2000: 1, 8000: 4, 8001: 12})
    assert (curve.at(8001), curve.power) == pytest.approx((4, 1), rel=0.01)
