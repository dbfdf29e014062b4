import numpy as np

from gridclear.verification.response import measure, shortfall_mw
from tests.support.desk import rules

RULES = rules().reserves


def output(*steps, minutes):
    """From a minute before the start. Each step is the minute from which it holds, and its MW."""
    time = np.arange(-30, minutes * 30 + 1) / 30
    return np.array([mw for _, mw in steps], float)[np.searchsorted([minute for minute, _ in steps], time, "right") - 1]


def test_a_response_is_the_least_that_was_sustained():
    found = measure(output((-1, 100), (10, 122), (15.01, 116), minutes=20), 20 * 60, RULES)
    assert (found.mw0, found.mw1, found.response_mw, shortfall_mw(20, found.response_mw)) == (100, 122, 16, 4)


def test_a_short_event_is_measured_at_its_end():
    assert measure(output((-1, 100), (5, 108), minutes=7), 6 * 60, RULES).response_mw == 8


def test_nothing_is_asked_after_thirty_minutes():
    assert measure(output((-1, 100), (9, 120), (30.1, 0), minutes=45), 45 * 60, RULES).response_mw == 20


def test_missing_telemetry_is_no_measurement():
    assert measure(output((-1, 100), (8, np.nan), minutes=20), 20 * 60, RULES) is None
