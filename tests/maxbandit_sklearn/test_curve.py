import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxbandit_sklearn._timing.curve import Curve


@given(st.dictionaries(st.integers(1, 10**6), st.floats(0, 1e4), min_size=1, max_size=8))
def test_a_forecast_always_grows_with_the_rows(seconds):
    curve, most = Curve(seconds), max(seconds)
    assert curve.at(most // 2) <= curve.at(most) < curve.at(2 * most) < curve.at(9 * most)


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_a_power_law_goes_on_whatever_the_first_fit_took(power):
    curve = Curve({25: 1e9, 100: 100**power, 400: 400**power})
    assert curve.at(6400) == pytest.approx(6400**power)


def test_one_slow_fold_among_folds_of_nearly_the_same_size_is_no_growth():
    curve = Curve({2000: 1, 8000: 4, 8001: 12})
    assert (curve.at(8001), curve.power) == pytest.approx((4, 1), rel=0.01)
