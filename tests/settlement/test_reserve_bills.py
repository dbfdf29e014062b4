"""Reserve events, credits, penalties and charges."""

from datetime import date
from fractions import Fraction

import pytest

from gridclear import v1 as pb
from gridclear.analyst.pjm.reserves import read_summary
from gridclear.core.domain import calendar, peaks
from gridclear.settlement.penalties import obligation_hours
from gridclear.settlement.synchronized import Tier2
from tests.support.data import real
from tests.support.desk import HOUR, START, Desk, at, line, rules, schedule

VALUES = {"regulation.requirement_scale": 0, "reserves.dasr_share": 0, "reserves.interruptible_share": 1}
METERS = {"Town": 25, "City": 75, "Base": 100}


def mills(name="pjm-2016", required_mw=20, others=(), values=None, **more):
    """Mill's 20 MW, offered at $5, are the only reserve there is."""
    required = {"reserves.largest_contingency_mw": required_mw, "reserves.primary_multiple": 1}
    desk = Desk(VALUES | required | (values or {}), name, **more)
    desk.unit("Base", 400, 20, kind="nuclear")
    for mill in ("Mill", *others):
        desk.register(mill, "demand", 130, account="Mill")
        desk.daily(pb.ReserveOffer, resource=mill, mw=20, price=5)
    desk.load("Town")
    desk.load("City")
    return desk


def tier2_credits(desk, hours):
    return [desk.bill(2360, hour=hour).get("Mill", 0) for hour in hours]


def test_the_worked_event_gives_a_response_of_16_a_shortfall_of_4_and_an_obligation_of_2():
    desk = Desk(VALUES | {"reserves.largest_contingency_mw": 20, "reserves.primary_multiple": 1}, "pjm-2013")
    desk.unit("Unit", 120, 20)
    desk.unit("Dear", 100, 30, kind="nuclear")
    desk.play([0], {"A": 150})
    desk.event(START + 600, 20, {"Unit": {-1: 100, 8: 122, 15: 116}})
    desk.settle()
    found = desk.latest(pb.EventResponse)
    assert (found.tier2_mw, found.mw0, found.mw1) == (20, 100, 122)
    assert (found.response_mw, found.shortfall_mw, found.prorated_shortfall_mw) == (16, 4, 2)


@pytest.mark.parametrize(
    ("day", "clock", "days", "hours"),
    [
        ("2013-11-07", "16:20", ["2013-11-12", "2013-11-13", "2013-11-14"], 48),
        ("2013-11-22", "09:00", ["2013-11-27", "2013-11-29", "2013-12-02"], 48),  # Over Thanksgiving and a weekend.
        (
            "2013-11-05",
            "03:00",
            ["2013-11-08", "2013-11-09", "2013-11-10"],
            56,
        ),  # Off-peak: a night and two whole days.
    ],
)
def test_the_obligation_falls_on_three_same_peak_days_after_three_business_days(day, clock, days, hours):
    found = obligation_hours(at(day, clock), rules("pjm-2013").reserves)
    assert (sorted({calendar.day_of(hour).isoformat() for hour in found}), len(found)) == (days, hours)


def test_nerc_holidays():
    wanted = [(1, 2), (5, 29), (7, 4), (9, 4), (11, 23), (12, 25)]  # 1 January 2017 was a Sunday.
    assert sorted(peaks.holidays(2017)) == [date(2017, *day) for day in wanted]


@pytest.mark.parametrize(("minutes", "credit"), [(12, 80), (8, 100)])
def test_a_tier2_shortfall_cuts_the_credit_unless_the_event_is_short(minutes, credit):
    desk = mills()
    desk.play([0], {"A": 100}, METERS)
    desk.event(START + 1200, minutes, {"Mill": {-1: 30, 5: 14}})
    desk.settle()
    assert (desk.latest(pb.EventResponse).shortfall_mw, desk.bill(2360)) == (4, {"Mill": credit})


def test_a_shortfall_is_forfeited_only_for_the_time_that_was_assigned():
    desk = mills()
    desk.forecast({"A": 100})
    desk.price({"A": 100}, 6)
    desk.price({"A": 100}, 6, outages=["Mill"])
    desk.meter(METERS)
    desk.event(START + 300, 12, {"Mill": {-1: 30, 5: 14}})
    desk.settle()
    # The SRMCP is $1,700 while Mill is out, and otherwise its own offer of $5.
    assert desk.bill(2360) == {"Mill": (20 - 4) / 2 * (1700 + 5) / 2}


def test_what_happens_after_thirty_minutes_does_not_count():
    desk = mills()
    desk.play([0], {"A": 100}, METERS)
    desk.event(START + 300, 45, {"Mill": {-1: 30, 5: 10, 31: 30}})
    desk.settle()
    assert (desk.latest(pb.EventResponse).response_mw, desk.bill(2360)) == (20, {"Mill": 100})


def test_two_events_close_together_are_measured_apart_and_the_worse_shortfall_counts_once():
    desk = mills()
    desk.play([0], {"A": 100}, METERS)
    desk.event(START + 300, 12, {"Mill": {-1: 60, 5: 44}}, "First")
    desk.event(START + 1200, 12, {"Mill": {-1: 44, 5: 34}}, "Second")
    desk.settle()
    assert [desk.latest(pb.EventResponse, event=name).shortfall_mw for name in ("First", "Second")] == [4, 10]
    assert desk.bill(2360) == {"Mill": 50}


def test_without_telemetry_credit_is_withheld_with_no_refund_until_it_comes():
    desk = mills(days=2)
    desk.play([0, 24], {"A": 100}, METERS)
    desk.event(START + 24 * HOUR + 600, 12, {})
    desk.settle(24)
    assert (tier2_credits(desk, [0, 24]), len(desk.notices("missing_telemetry"))) == ([100, 0], 1)
    desk.event(START + 24 * HOUR + 600, 12, {"Mill": {-1: 30, 5: 10}})
    desk.settle(24)
    assert tier2_credits(desk, [0, 24]) == [100, 100]


def test_in_2013_the_forfeit_runs_over_the_contiguous_hours_and_across_midnight():
    desk, hours = mills("pjm-2013", days=2), [20, 22, 23, 24, 25, 27]
    desk.play(hours, {"A": 100}, METERS)
    desk.event(START + 24 * HOUR - 300, 15, {"Mill": {-1: 30, 5: 14}})
    desk.settle(27)
    assert tier2_credits(desk, hours) == [100, 80, 80, 80, 80, 100]


def test_from_2016_a_failure_cuts_its_day_and_is_refunded_back_to_the_last_failure():
    desk = mills(days=5)
    hours = [10, 34, 58, 82, 106, 116]
    desk.play(hours, {"A": 100}, METERS)
    desk.event(START + 34 * HOUR + 600, 12, {"Mill": {-1: 30, 5: 14}}, "Second day")
    desk.settle(116)
    assert tier2_credits(desk, hours) == [80, 80, 100, 100, 100, 100]
    desk.event(START + 116 * HOUR + 600, 12, {"Mill": {-1: 30, 5: 20}}, "Fifth day")
    desk.settle(116)
    assert tier2_credits(desk, hours) == [80, 80, 50, 50, 50, 50]
    assert desk.bill(1360, "refund", hour=58) == {"Town": 12.5, "City": 37.5}


def test_a_refund_reaches_back_no_further_than_its_limit():
    desk, hours = mills(days=4, values={"reserves.refund_days": 2}), [10, 34, 58, 82]
    desk.play(hours, {"A": 100}, METERS)
    desk.event(START + 82 * HOUR + 600, 12, {"Mill": {-1: 30, 5: 14}})
    desk.settle(82)
    assert tier2_credits(desk, hours) == [100, 80, 80, 80]


@pytest.mark.parametrize(("other_mw", "obligation_mw"), [(20, 4), (23, 1), (25, 0)])
def test_the_owner_takes_the_obligation_less_its_other_resources_over_response(other_mw, obligation_mw):
    desk = mills("pjm-2013", 40, ["Kiln"], day="2013-11-07", days=6)
    desk.play([10], {"A": 100}, METERS)
    desk.event(desk.start + 10 * HOUR + 600, 20, {"Mill": {-1: 30, 5: 14}, "Kiln": {-1: 30, 5: 30 - other_mw}})
    monday, night, tuesday = 4 * 24 + 10, 5 * 24 + 3, 5 * 24 + 10
    desk.play([monday, night, tuesday], {"A": 100}, METERS)
    desk.settle(tuesday)
    assert [desk.bill(1360, hour=hour) for hour in (monday, night)] == [{"Town": -50, "City": -150}] * 2
    left = (40 - obligation_mw) * 5
    wanted = {"Mill": -5 * obligation_mw, "Town": -left / 4, "City": -left * 3 / 4}
    assert desk.bill(1360, hour=tuesday) == {account: dollars for account, dollars in wanted.items() if dollars}


def test_tier1_earns_nothing_without_an_event_or_a_non_synchronized_price():
    desk = mills()
    desk.unit("Spare", 100, 50)
    desk.play([0], {"A": 100}, METERS)
    desk.settle()
    assert (desk.held("tier1"), desk.prices()["srmcp"], desk.bill(2360)) == ({"Spare": 100}, 0, {})


@pytest.mark.parametrize(("after_mw", "credit"), [(80, 420), (100, 462)])
def test_tier1_earns_the_premium_on_its_response_up_to_110_percent(after_mw, credit):
    desk = Desk(VALUES | {"reserves.largest_contingency_mw": 20})
    desk.unit("Unit", 400, schedule((100, 160 / 3), (400, 80)), ramp=3)
    desk.load("Town")
    desk.forecast({"A": 50})
    for load, intervals in ((50, 4), (150, 3), (50, 5)):
        desk.price({"A": load}, intervals)
    desk.event(START + 1200, 12, {"Unit": {-1: 50, 5: after_mw}})
    desk.meter({"Town": 75, "Unit": 75})
    desk.settle()
    assert (desk.bill(2360), desk.bill(1360)) == (
        {"Unit": credit},
        {"Town": -credit},
    )  # 30 MW x 0.2 h x ($80 + $50 - $60)


def event_across_an_hour():
    desk = Desk(VALUES | {"reserves.largest_contingency_mw": 20})
    desk.unit("Unit", 400, 20, ramp=3)
    desk.load("Town")
    desk.play([0, 1], {"A": 50}, {"Town": 50})
    desk.event(START + HOUR - 240, 12, {"Unit": {-1: 50, 5: 80}})
    desk.settle(1)
    return desk


def test_the_premium_of_an_event_across_an_hour_is_paid_in_both():
    desk = event_across_an_hour()
    assert [desk.bill(2360, hour=hour) for hour in (0, 1)] == [
        {"Unit": 100},
        {"Unit": 200},
    ]  # 30 MW x $50, 4 and 8 minutes


def test_a_corrected_interval_reaches_the_premium_in_both_hours_of_its_event():
    desk = event_across_an_hour()
    nodes = [pb.PriceCorrection.Node(node="A", energy=56)]
    desk.accept(pb.PriceCorrection(market=pb.MARKET_REAL_TIME, start=START + HOUR, minutes=5, version=1, nodes=nodes))
    desk.settle(1)
    # The event's three intervals now average $32, and the second hour $23.
    assert [desk.bill(2360, hour=hour)["Unit"] for hour in (0, 1)] == [2 * (32 + 50 - 20), 4 * (32 + 50 - 23)]


@pytest.mark.parametrize(("response_mw", "credit"), [(None, 25_500), (40, 25_500), (10, 22_100)])
def test_with_a_non_synchronized_price_tier1_earns_the_srmcp_on_the_lesser_of_estimate_and_response(
    response_mw, credit
):
    desk = Desk(
        VALUES
        | {"reserves.largest_contingency_mw": 30, "reserves.primary_multiple": 2, "energy.quick_start_minutes": 0}
    )
    desk.unit("Unit", 400, 20, ramp=3)
    desk.unit("Jet", 10, schedule((10, 900), startup_cost=1e6), 10, "ct", must_run=False, start_minutes=10)
    desk.load("Town")
    desk.play([0], {"A": 50}, {"Town": 50})
    if response_mw:
        desk.event(START + 600, 12, {"Unit": {-1: 50, 5: 50 + response_mw}})
    desk.settle()
    assert (desk.bill(2360), desk.bill(2362), desk.bill(1362)) == ({"Unit": credit}, {"Jet": 8500}, {"Town": -8500})


def test_self_scheduled_tier2_earns_only_the_price_and_pool_scheduled_its_opportunity_cost():
    desk = Desk(VALUES | {"reserves.largest_contingency_mw": 30, "reserves.primary_multiple": 1})
    desk.unit("Marginal", 500, 50, kind="nuclear")
    for name, price, own in (("Own", 10, True), ("Pooled", 38, False)):
        desk.unit(name, 100, price)
        desk.daily(pb.ReserveOffer, resource=name, mw=10 if own else 50, price=2, self_scheduled=own)
    desk.load("Town")
    desk.play([0], {"A": 300}, {"Town": 300})
    desk.settle()
    assert (desk.prices()["srmcp"], desk.bill(2360)) == (14, {"Own": 140, "Pooled": 280})  # $2 + ($50 - $38)


def test_non_synchronized_reserve_earns_at_least_what_running_would_and_a_bilateral_moves_its_obligation():
    required = {"reserves.largest_contingency_mw": 10, "reserves.primary_multiple": 2, "energy.quick_start_minutes": 0}
    desk = Desk(VALUES | required)
    desk.unit("Unit", 400, schedule((100, 20), (400, 50)), ramp=1)
    desk.unit("Jet", 10, schedule((10, 30), no_load_cost=80), 10, "ct", must_run=False, start_minutes=10)
    desk.load("Town")
    terms = {"buyer": "Town", "seller": "Trader", "mw": 4, "start": START, "end": START + HOUR}
    desk.accept(pb.Bilateral(deal="D", action="ACTION_ENTER", product=pb.PRODUCT_NON_SYNCHRONIZED, **terms))
    desk.accept(pb.Bilateral(deal="D", action="ACTION_CONFIRM"))
    desk.forecast({"A": 200})
    desk.price({"A": 200}, 12)
    desk.meter({"Town": 200})
    desk.settle()
    assert (desk.prices(60)["nsrmcp"], desk.bill(2362)) == (0, {"Jet": 10 * (50 - 30) - 80})
    assert desk.bill(1362) == {"Town": -72, "Trader": -48}


def zonal(local_price):
    """The RTO needs 30 MW, of which 10 must be in East. Each side's reserve costs what its unit gives up at $50."""
    fixed = {"reserves.fixed_requirements": {"East": {"synchronized": 10, "primary": 10}}}
    required = {"reserves.largest_contingency_mw": 30, "reserves.primary_multiple": 1}
    buses = [pb.Network.Bus(bus="A"), pb.Network.Bus(bus="B", zone="E")]
    zones = [pb.Network.ReserveZone(reserve_zone="East", zones=["E"])]
    desk = Desk(VALUES | fixed | required, buses=buses, lines=[line("A", "B")], reserve_zones=zones)
    desk.unit("Marginal", 500, 50, kind="nuclear")
    desk.unit("Far", 100, 45)
    desk.unit("Near", 100, local_price, bus="B", ramp=1.5)
    desk.load("West")
    desk.load("East", bus="B")
    return desk


@pytest.mark.parametrize(
    ("local_price", "charges", "purchases"),
    [(30, {"West": -100, "East": -200}, [20, 10]), (48, {"West": -37.5, "East": -112.5}, [30, 30])],
)
def test_load_pays_its_own_zones_price_and_zones_with_equal_prices_are_pooled(local_price, charges, purchases):
    desk = zonal(local_price)
    desk.play([0], {"A": 100, "B": 300}, {"West": 100, "East": 300})
    desk.settle()
    assert desk.bill(1360) == charges
    summary = desk.latest(pb.Report, kind="synchronized_reserve_summary").rows
    assert [(row.labels[1], row.figures[6]) for row in summary] == list(
        zip(["Non East", "East"], purchases, strict=True)
    )


def test_a_bilateral_moves_an_obligation_within_its_zone():
    desk = zonal(30)
    terms = {
        "buyer": "East",
        "seller": "Far",
        "product": pb.PRODUCT_TIER2,
        "mw": 4,
        "start": START,
        "end": START + HOUR,
    }
    desk.accept(pb.Bilateral(deal="D", action="ACTION_ENTER", zone="East", **terms))
    desk.accept(pb.Bilateral(deal="D", action="ACTION_CONFIRM"))
    desk.play([0], {"A": 100, "B": 300}, {"West": 100, "East": 300})
    desk.settle()
    assert desk.bill(1360) == {"West": -100, "East": -120, "Far": -80}


def test_an_event_for_a_sub_zone_calls_only_what_lies_in_it():
    desk = zonal(30)
    desk.play([0], {"A": 100, "B": 300})
    desk.event(START + 600, 12, {"Near": {-1: 90, 5: 100}}, zone="East")
    desk.settle()
    assert [each.resource for each in desk.results(pb.EventResponse)] == ["Near"]


def test_tier1_covers_its_owners_obligation_first():
    desk = mills(required_mw=40)
    desk.unit("Spare", 20, 50, account="Town")
    desk.play([0], {"A": 100}, METERS)
    desk.settle()
    assert desk.bill(1360) == {"City": -100}  # Town owes 10 MW of the 40, and its other 10 MW go to City.


def test_purchases_are_as_in_pjms_summary_for_23_march_2017():
    assert Tier2(*map(Fraction, ("799.3", "0", "0.2", "145.347"))).purchases == Fraction("654.153")
    rows = read_summary(real("reports/sync_reserve_summary_201703.csv"))
    hour = rows.filter(rows["start_utc"].dt.epoch("s") == at("2017-03-23"))
    assert hour["total_subzone_synch_reserve_purchases"].to_list() == pytest.approx([654.153] * 2, abs=1e-3)
