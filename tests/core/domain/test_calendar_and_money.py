from datetime import date
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridclear.core.domain import calendar, money


def labels(day):
    return [calendar.hour_label(hour) for hour in calendar.hours(day)]


def test_the_spring_day_has_no_third_hour():
    assert labels(date(2026, 3, 8)) == [f"{hour:02d}" for hour in range(1, 25) if hour != 3]


def test_the_autumn_day_has_its_second_hour_twice():
    assert labels(date(2025, 11, 2)) == ["01", "02", "02*", *(f"{hour:02d}" for hour in range(3, 25))]


@pytest.mark.parametrize(("dollars", "cents"), [("0.005", 1), ("0.0049", 0), ("-0.005", -1), ("2.675", 268)])
def test_half_a_cent_rounds_away_from_zero(dollars, cents):
    assert money.cents(money.exact(float(dollars))) == cents


def test_a_spare_cent_goes_to_the_largest_remainder_and_then_by_name():
    assert money.largest_remainder(dict.fromkeys("cba", Fraction(100, 3))) == {"a": 34, "b": 33, "c": 33}
    assert money.largest_remainder({"a": Fraction(-10, 3), "b": Fraction(-20, 3)}) == {"a": -3, "b": -7}


@given(st.integers(-(10**9), 10**9), st.dictionaries(st.text(max_size=3), st.integers(1, 10**6), min_size=1))
def test_shares_add_up_and_each_is_within_a_cent(total, weights):
    exact = {name: Fraction(total * weight, sum(weights.values())) for name, weight in weights.items()}
    shares = money.largest_remainder(exact)
    assert sum(shares.values()) == total
    assert all(abs(shares[name] - exact[name]) < 1 for name in weights)
