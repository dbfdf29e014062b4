"""Operating reserve, reactive services and the monthly items."""

import pytest

from gridclear import v1 as pb
from tests.support.desk import HOUR, NO_ANCILLARY, START, Desk, at, bus, line, schedule

BUSES = [bus("A", "PPL", "East"), bus("B", "AEP", "West")]
LMPS = dict(zip(range(1, 7), (50, 55, 60, 65, 60, 50), strict=True))
LOADS = {50: 175, 55: 275, 60: 375, 65: 475}
"""The load at which Stack sets each price while another unit gives 75 MW."""


def two_zones(values=None, **more):
    desk = Desk(NO_ANCILLARY | (values or {}), buses=BUSES, lines=[line("A", "B")], **more)
    desk.unit("Stack", 1000, schedule((150, 50), (250, 55), (350, 60), (1000, 65)))
    desk.load("Town")
    desk.load("Farms", bus="B")
    return desk


def directive(reason, first, last, mw, **more):
    span = {"start": START + first * HOUR, "end": START + (last + 1) * HOUR}
    return pb.Directive(resource="Unit", reason=f"REASON_{reason}", mw=mw, **span, **more)


def six_hours(rule="incremental", reason="REACTIVE_RAISE", last=6, made=lambda hour: 75, min_up_hours=0, **more):
    """The example of the reactive services presentation."""
    desk = two_zones({"uplift.reactive_credit": rule})
    offer = schedule((100, 100), no_load_cost=1000, startup_cost=10_000)
    desk.unit("Unit", 100, offer, 75, must_run=False, min_up_hours=min_up_hours)
    desk.accept(directive(reason, 1, last, 75, **more))

    def meters(hour):
        load_mw, made_mw = LOADS[LMPS.get(hour, 50)], made(hour) if hour else 0
        return {
            "Town": load_mw * 0.75,
            "Farms": load_mw * 0.25,
            "Unit": made_mw,
            "Stack": load_mw - (75 if hour else 0),
        }

    desk.play(range(7), lambda hour: {"A": LOADS[LMPS.get(hour, 50)]}, meters)
    desk.close_day()
    return desk


def test_reactive_credit_leaves_no_load_and_startup_to_operating_reserve():
    desk = six_hours()
    assert desk.bill(1205, hour=None)["Unit"] == 25_500
    assert (desk.bill(2378), desk.bill(1378)) == ({"Unit": 19_500}, {"Town": -19_500})
    assert (desk.bill(2375), desk.bill(1375)) == ({"Unit": 16_000}, {"Town": -12_000, "Farms": -4000})


@pytest.mark.parametrize(("last", "min_up_hours"), [(6, 0), (2, 6)])
def test_as_recommended_the_zone_pays_the_total_offer_over_the_hours_needed_or_the_minimum_run(last, min_up_hours):
    desk = six_hours("total_offer", last=last, min_up_hours=min_up_hours)
    assert (desk.bill(2378), desk.bill(1378), desk.bill(2375)) == ({"Unit": 35_500}, {"Town": -35_500}, {})


def test_a_regional_cause_is_charged_in_its_region_alone():
    desk = six_hours(reason="RELIABILITY", regional=True)
    assert desk.bill(1375) == desk.bill(1375, "reliability, East") == {"Town": -35_500}
    assert (desk.bill(2375), desk.bill(2378)) == ({"Unit": 35_500}, {})


def test_an_hour_off_dispatch_is_not_made_whole_and_is_charged_as_a_deviation():
    desk = six_hours(reason="DEVIATIONS", made=lambda hour: 95 if hour == 6 else 75)
    assert desk.bill(2375) == {"Unit": 35_500 - 4750}  # The last hour, as dispatched, lost $8,500 - $3,750.
    # No load was bid, so all 2,025 MWh of it deviate, beside the unit's 20 MWh.
    # $30,750 / 2,045 on 20, 1,518.75 and 506.25 MWh is $300.7335, $22,836.9499 and $7,612.3166.
    assert desk.bill(1375, "deviations, RTO") == {"Unit": -300.73, "Town": -22_836.95, "Farms": -7612.32}


@pytest.mark.parametrize(("directed", "credit"), [(False, {}), (True, {"Unit": 10_000 + 75 * (100 - 50)})])
def test_a_unit_that_starts_itself_is_not_made_whole_as_one_that_is_told_to_start_is(directed, credit):
    desk = two_zones()
    desk.unit("Unit", 100, schedule((100, 100), startup_cost=10_000), 75, must_run=False)
    if directed:
        desk.accept(directive("RELIABILITY", 1, 1, 75))
    desk.play([0, 1], {"A": 125}, lambda hour: {"Town": 125, "Unit": 75 * hour, "Stack": 125 - 75 * hour})
    desk.close_day()
    assert desk.bill(1205, hour=1) == {"Town": -125 * 50, "Unit": 75 * 50, "Stack": 50 * 50}
    assert desk.bill(2375) == credit


def test_a_unit_that_trips_deviates_by_what_it_sold_day_ahead():
    desk = two_zones()
    desk.unit("Cheap", 100, 10)
    desk.unit("Unit", 100, schedule((100, 100)), 10, must_run=False)
    desk.accept(directive("DEVIATIONS", 0, 0, 10))
    desk.accept(pb.DemandBid(resource="Town", day=desk.day, mw=[120] + [0] * 23))
    desk.play([0], {"A": 120}, {"Town": 120, "Cheap": 0, "Unit": 10, "Stack": 110}, outages=["Cheap"])
    desk.close_day()
    assert (desk.bill(2375), desk.bill(1375)) == ({"Unit": 500}, {"Cheap": -500})


def test_operating_reserve_does_not_hand_back_what_a_tier2_failure_forfeited():
    short = {"reserves.largest_contingency_mw": 30, "reserves.primary_multiple": 1, "reserves.penalty": 5}
    desk = Desk(NO_ANCILLARY | short)  # Both requirements are short, so the SRMCP is $10.
    desk.unit("Base", 400, 20, kind="nuclear")
    desk.unit("Unit", 100, 100, 50, must_run=False)
    desk.daily(pb.ReserveOffer, resource="Unit", mw=20, self_scheduled=True)
    desk.load("Town")
    desk.accept(directive("RELIABILITY", 0, 0, 80))
    desk.play([0], {"A": 200}, {"Town": 200, "Unit": 80, "Base": 120})
    desk.event(START + 600, 12, {"Unit": {-1: 80, 5: 96}})
    desk.close_day()
    assert (desk.bill(2360), desk.bill(2375)) == ({"Unit": 16 * 10}, {"Unit": 80 * (100 - 20) - 20 * 10})


def test_a_raised_unit_is_paid_only_for_the_mwh_that_the_lmp_did_not_call_for():
    desk = two_zones()
    desk.unit("Unit", 100, schedule((80, 20), (100, 70)))
    desk.accept(directive("REACTIVE_RAISE", 0, 0, 100))
    desk.play([0], {"A": 175}, {"Town": 175, "Unit": 100, "Stack": 75})
    desk.close_day()
    assert (desk.bill(2378), desk.bill(1378), desk.bill(2375)) == ({"Unit": (70 - 50) * 20}, {"Town": -400}, {})


def test_a_unit_that_is_reduced_is_paid_its_margin_on_the_mwh_lost_even_if_logged_late():
    desk = two_zones()
    desk.unit("Unit", 100, schedule((80, 20), (100, 30)))
    desk.play([0], {"A": 175}, {"Town": 175, "Unit": 60, "Stack": 115})
    desk.close_day()
    desk.accept(directive("REACTIVE_REDUCE", 0, 0, 60))
    desk.close_day()
    assert (desk.bill(2378), desk.bill(1378)) == ({"Unit": 20 * 30 + 20 * 20}, {"Town": -1000})


def test_day_ahead_operating_reserve_covers_the_days_offer_and_is_charged_to_what_cleared():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Base", 100, 10)
    desk.unit("Peak", 50, schedule((50, 40), startup_cost=100, no_load_cost=20), 10, must_run=False)
    desk.load("Town", [0] * 12 + [90] + [0] * 11)
    desk.register("Dec", "decrement", 50)
    assert desk.bids("Dec", [(12, 30, 99)]).accepted
    desk.play(
        [11, 12],
        lambda hour: {"A": 120 if hour == 12 else 0},
        lambda hour: {"Town": 120, "Base": 100, "Peak": 20} if hour == 12 else {},
    )
    desk.close_day()
    assert (desk.bill(2370), desk.bill(1370), desk.bill(2375)) == ({"Peak": 120}, {"Town": -90, "Dec": -30}, {})


def month(*messages, days=1):
    """On each day Town peaks at 300 MW and Farms at 100, and Trader exports 50 MW for an hour."""
    desk = two_zones(day="2017-09-01", days=days)
    desk.register("Jet", "ct", 50)
    for day in desk.days:
        export = {"kind": "KIND_EXPORT", "buyer": "Trader", "source": "A", "sink": "B", "real_time_mw": [50] + [0] * 23}
        desk.accept(pb.Transaction(transaction="Out", day=day, **export))
    for message in messages:
        desk.accept(message)
    for day in range(days):
        desk.play(
            [24 * day, 24 * day + 1],
            {"A": 300},
            lambda hour: {"Town": 200 + hour % 2 * 100, "Farms": 100 - hour % 2 * 50, "Stack": 350},
        )
    desk.advance(at(desk.days[-1]) + 25 * HOUR)
    return desk


def test_schedule_2_accrues_by_the_day_and_non_zone_use_takes_its_share_of_each_zone():
    supply = pb.ReactiveSupply(month="2017-01", account="Owner", zone="PPL", annual_requirement=360_000)
    desk = month(supply, pb.Determinants(month="2017-01", account="Trader", point_to_point_mw=50), days=2)
    assert (desk.bill(2330), desk.bill(1330)) == (
        {"Owner": 2000},
        {"Town": -1600, "Trader": -400},
    )  # Z is 400, and N 100.
    statement = desk.latest(pb.Statement, account="Owner", day="2017-09")
    assert (statement.accrued_days, statement.items[0].cents, statement.items[0].adjustment_cents) == (2, 200_000, 0)


BLACK_START = pb.BlackStart(month="2017-01", resource="Jet", mw=50, net_cone=100_000, om_cost=200_000)


@pytest.mark.parametrize(
    ("tests", "paid"),
    [
        ({"2016-08-31": True}, True),
        ({"2016-08-30": True}, False),
        ({"2017-05-01": True, "2017-08-01": False}, False),
        ({}, False),
    ],
)
def test_black_start_earns_its_requirement_only_while_its_test_is_passed_and_current(tests, paid):
    desk = month(
        BLACK_START, *(pb.BlackStartTest(resource="Jet", time=at(day), passed=result) for day, result in tests.items())
    )
    assert desk.bill(2380) == ({"Jet": 323.13} if paid else {})  # $116,325 / 12 / 30
    # Z is 400 MW and N 50, so Town pays 8/9 of its zone's cost.
    assert desk.bill(1380) == ({"Town": -287.23, "Trader": -35.9} if paid else {})
    untested = "Jet earns nothing for black start while its test is failed or overdue."
    assert desk.notices("black_start_untested") == ([] if paid else [untested])


def test_a_planned_outage_may_not_leave_a_zone_without_black_start():
    desk = two_zones()
    for name in ("Jet", "Dam"):
        desk.register(name, "ct", 50)
        desk.accept(pb.BlackStart(month="2017-01", resource=name, mw=50))

    def outage(name, first, last):
        return desk.submit(
            pb.Outage(outage=name, resource=name, start=START + first * HOUR, end=START + last * HOUR), name
        )

    assert outage("Jet", 10, 20).accepted
    assert "zone 'PPL' would have no black start unit at 2017-08-01 10:00" in outage("Dam", 5, 11).reason
    assert outage("Dam", 5, 10).accepted


def test_schedule_9_is_rate_times_determinant():
    rates = {
        "control_area_rate": 0.2,
        "ftr_rate": 0.01,
        "market_support_rate": 0.1,
        "bid_segment_rate": 0.5,
        "capacity_rate": 2,
    }
    desk = month(
        pb.Tariff(month="2017-09", **rates),
        pb.Determinants(month="2017-09", account="Town", ftr_mw=10, capacity_mw=300),
    )
    assert desk.bill(1301) == {"Town": -100, "Farms": -30, "Trader": -10, "operator:administration": 140}
    assert desk.bill(1303) == {"Town": -50, "Farms": -15, "Trader": -5, "Stack": -72, "operator:administration": 142}
    assert desk.bill(1302) == {"Town": -2.4, "operator:administration": 2.4}
    assert desk.bill(1305) == {"Town": -600, "operator:administration": 600}
