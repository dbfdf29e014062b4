import numpy as np
import pytest

from gridclear import v1 as pb
from tests.support.desk import HOUR, NO_ANCILLARY, START, Desk, line, schedule, wave


@pytest.mark.parametrize(("taken", "balancing"), [(12, -8), (9, 4)])
def test_deviations_from_the_day_ahead_position_settle_at_the_real_time_price(taken, balancing):
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 100, schedule((10, 3.75), (100, 4)))
    desk.load("Town", 10)
    desk.hour({"A": 12})
    desk.meter({"Town": taken, "Unit": taken})
    desk.settle()
    assert desk.bill(1200) == {"Town": -37.5, "Unit": 37.5}
    assert desk.bill(1205) == {"Town": balancing, "Unit": -balancing}


def test_congestion_rent_is_the_price_difference_times_the_flow():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B", 50)])
    desk.unit("Far", 200, 20)
    desk.unit("Near", 200, 30, bus="B")
    desk.load("Town", 80, bus="B")
    desk.hour({"B": 80})
    desk.settle()
    assert desk.bill(1210) == {"Far": -500, "operator:congestion": 500}


def test_a_negative_price_reaches_the_bill_with_its_sign():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Wind", 100, -50, kind="wind")
    desk.battery("Battery", 10)
    desk.load("Town")
    desk.hour({"A": 22})
    desk.meter({"Wind": 22, "Battery": -2, "Town": 20})
    desk.settle()
    assert desk.bill(1205) == {"Wind": -1100, "Battery": 100, "Town": 1000}


def test_a_missing_meter_is_flagged_and_its_reading_and_correction_post_differences():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 100, 30)
    desk.load("Town", 10)
    desk.hour({"A": 10})
    desk.meter({"Unit": 10})
    desk.settle()
    assert desk.notices("missing_meter") and desk.bill(1205) == {}
    for mwh in (12, 11):
        desk.meter({"Town": mwh})
        desk.settle()
    postings = desk.results(pb.Posting, pool="energy/2017-08-01T04:00:00Z")
    assert [[each.cents for each in p.lines if each.account == "Town"] for p in postings] == [[-30000], [-6000], [3000]]
    statement = desk.latest(pb.Statement, account="Town")
    assert [(each.item, each.cents, each.adjustment_cents) for each in statement.items] == [
        (1200, -30000, 0),
        (1205, 0, -3000),
    ]


def test_a_load_or_a_battery_with_no_day_ahead_position_is_flagged_until_it_is_metered():
    desk = regulated()
    desk.load("Village")
    desk.meter({"Slow": 0})
    desk.settle()
    assert [each.subject for each in desk.results(pb.Notice, kind="missing_meter", start=START)] == ["Fast", "Village"]


def regulated(name="pjm-2016", respond=lambda signal: 10 * signal):
    """10 MW of RegD at a factor of 2, and 10 MW of RegA that sets RMCP $22 and RMPCP $2. Mileage is 48 and 8."""
    values = {"regulation.low_requirement_mw": 30, "regulation.factor_curve": [[0, 2], [1, 2]]}
    desk = Desk(values | {"reserves.penalty": 1e-9, "regulation.opening_mileage_rega": 4}, name)
    desk.unit("Unit", 1000, 20)
    for battery, offer, signal in (("Fast", (0, 0), "regd"), ("Slow", (20, 0.5), "rega")):
        desk.battery(battery, 10)
        desk.regulation(battery, 10, *offer, signal=signal)
    desk.load("Town")
    desk.load("City")
    desk.hour({"A": 400})
    desk.signal(wave(period=900), wave())
    desk.telemetry("Slow", 10 * wave(period=900))
    if respond:
        desk.telemetry("Fast", respond(wave()))
    desk.meter({"Town": 100, "City": 300, "Unit": 400})
    return desk


@pytest.mark.parametrize(
    ("name", "capability", "performance"), [("pjm-2013", 400, 40), ("pjm-2016", 200, 120), ("rmistf-1", 400, 40)]
)
def test_regd_is_paid_by_the_marginal_factor_or_in_2016_by_the_mileage_ratio(name, capability, performance):
    desk = regulated(name)
    desk.settle()
    assert desk.bill(2340, "capability") == {"Fast": capability, "Slow": 200}
    assert desk.bill(2340, "performance") == {"Fast": performance, "Slow": 20}
    total = capability + performance + 220
    assert desk.bill(1340) == {"Town": -total / 4, "City": -total * 3 / 4}


def test_a_bilateral_moves_the_obligation_to_its_seller():
    desk = regulated()
    terms = {"buyer": "Town", "seller": "Unit", "product": 1, "mw": 2, "start": START, "end": START + HOUR}
    desk.accept(pb.Bilateral(deal="D", action="ACTION_ENTER", **terms), "Town")
    desk.accept(pb.Bilateral(deal="D", action="ACTION_CONFIRM"), "Unit")
    desk.settle()
    assert desk.bill(1340) == {"Town": -81, "Unit": -54, "City": -405}  # $540 over 3, 2 and 15 of 20 MW.


def test_regulation_administration_is_charged_on_what_was_owed_and_supplied():
    desk = regulated()
    desk.accept(pb.Tariff(month="2017-08", regulation_rate=0.5))
    desk.close_day()
    assert desk.bill(1304) == {"Town": -2.5, "City": -7.5, "Fast": -5, "Slow": -5, "operator:administration": 20}


def test_an_hour_that_scores_under_a_quarter_earns_nothing():
    desk = regulated(respond=np.zeros_like)
    desk.settle()
    assert desk.latest(pb.Score, resource="Fast").score < 0.25
    assert desk.bill(2340) == {"Slow": 220}


def test_a_silent_fleet_is_flagged_and_is_paid_only_when_its_telemetry_comes():
    desk = regulated(respond=None)
    desk.settle()
    assert desk.bill(2340) == {"Slow": 220}
    assert desk.notices("missing_telemetry") == [
        "Fast lacks data at 360 marks. The hour is not scored, and earns nothing."
    ]
    desk.telemetry("Fast", 10 * wave())
    desk.settle()
    assert (desk.bill(2340), desk.bill(1340)) == ({"Fast": 320, "Slow": 220}, {"Town": -135, "City": -405})
