"""Congestion, losses, transactions, demand response and corrections, on the bill."""

import math

import pytest

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.verification.baseline import like_days
from tests.support.desk import DAY, HOUR, NO_ANCILLARY, START, Desk, at, bus, line, rules, schedule

DA, RT = pb.MARKET_DAY_AHEAD, pb.MARKET_REAL_TIME


def market():
    desk = Desk(NO_ANCILLARY, buses="ABC", lines=[line("A", "B"), line("B", "C")])
    desk.unit("Unit", 1000, 20)
    desk.load("Town", bus="B")
    return desk


def trade(name, kind, buyer, source, sink, day_ahead_mw, real_time_mw, **more):
    hourly = {"day_ahead_mw": [day_ahead_mw] + [0] * 23, "real_time_mw": [real_time_mw] + [0] * 23}
    return pb.Transaction(
        transaction=name, day=DAY, kind=f"KIND_{kind}", buyer=buyer, source=source, sink=sink, **hourly, **more
    )


def correction(market, loss_by_node, version=1, energy=20, start=START, minutes=60):
    nodes = [pb.PriceCorrection.Node(node=node, energy=energy, loss=loss) for node, loss in loss_by_node.items()]
    return pb.PriceCorrection(market=market, start=start, minutes=minutes, version=version, nodes=nodes)


def settled_at(desk, day_ahead, real_time):
    """With these loss prices in place of the market's own."""
    desk.settle()
    desk.accept(correction(DA, day_ahead))
    desk.accept(correction(RT, real_time))
    desk.settle()


def test_explicit_loss_charges_are_those_of_the_report_slide():
    desk = market()
    desk.accept(trade("MECS", "EXPORT", "First", "B", "A", 0, 48))
    desk.accept(trade("NYIS", "IMPORT", "Second", "B", "C", 40, 50))
    desk.play([0], {"B": 100})
    settled_at(desk, {"B": 0.75, "C": 0.8}, {"A": -1.6, "B": 0.739207, "C": 1.01})
    assert desk.bill(1220, "loss, explicit") == {"Second": -2}
    assert desk.bill(1225, "loss, explicit") == {"First": 112.28, "Second": -2.71}
    row = desk.latest(pb.Report, kind="explicit_loss_charges", start=START).rows[1]
    assert list(row.figures) == [40, 0.8, 0.75, 2, 50, 10, 1.01, 0.739207, 2.71]


@pytest.mark.parametrize(
    ("sold", "made", "load", "prices", "charges"),
    [
        (150, 250, 178.214167, (0.11, 0.33, 1.83, 0), (-16.5, 293.13)),
        (300, 350, 178.126667, (-0.32, 0.41, 1.37, 0), (96, 223.53)),
        (350, 350, 178.075333, (0.03, 0.46, 1, -0.81), (-10.5, 117.33)),
    ],
)
def test_implicit_loss_charges_are_those_of_the_report_slide(sold, made, load, prices, charges):
    desk = Desk(NO_ANCILLARY, buses="ABC", lines=[line("A", "B"), line("B", "C")])
    desk.unit("Unit", 1000, 20, account="DEK")
    desk.load("Inside", bus="B", account="DEK")
    desk.load("Outside", bus="C", account="DEK")
    desk.load("Others", sold)
    desk.play([0], {"A": 400}, {"Unit": made, "Inside": load, "Outside": 75 * (prices[3] != 0)})
    settled_at(desk, {"A": prices[0]}, dict(zip("ABC", prices[1:], strict=True)))
    assert (-desk.bill(1220)["DEK"], -desk.bill(1225)["DEK"]) == charges
    (row,) = (
        row for row in desk.latest(pb.Report, kind="loss_charge_summary", start=START).rows if row.account == "DEK"
    )
    assert (row.figures[4], row.figures[10]) == charges
    details = desk.latest(pb.Report, kind="implicit_congestion_and_loss_details", start=START).rows[0].figures
    assert [*details[3:6], *details[11:]] == [prices[0], 0, sold, prices[1], 0, 0, made, made - sold]


def test_the_loss_surplus_goes_to_load_and_exports_with_non_firm_ones_reduced():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B", resistance_pu=0.02)])
    desk.unit("Unit", 1000, 20)
    desk.load("Town", bus="B")
    desk.accept(trade("F", "EXPORT", "Firm", "B", "B", 0, 20, firm=True))
    desk.accept(trade("N", "EXPORT", "Loose", "B", "B", 0, 50))
    desk.play([0], {"B": 29}, {"Town": 29, "Unit": 101})
    desk.settle()
    # 99 MWh are bought at $20.816 and 101 sold at $20, which leaves $40.82 for 29 + 20 + 15.5 MWh.
    assert desk.bill(2220) == pytest.approx({"Town": 18.35, "Firm": 12.66, "Loose": 9.81}, abs=0.05)
    assert abs(desk.bill(1230).get("operator:inadvertent", 0)) <= 0.01
    assert desk.bill(1205)["operator:losses"] == -desk.bill(1225)["operator:losses"] == pytest.approx(-41.63, abs=0.01)


def test_an_internal_transaction_counts_once_both_agree_and_its_buyer_pays_the_congestion():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B", 50)])
    desk.unit("Far", 200, 20)
    desk.unit("Near", 200, 30, bus="B")
    desk.load("Town", 80, bus="B")
    deal = trade("Supply", "INTERNAL", "Town", "A", "B", 0, 50, seller="Far")
    desk.accept(deal, "Town")
    desk.play([0], {"B": 80})
    desk.settle()
    assert desk.bill(1205) == desk.bill(1215) == {}
    assert "is no party to" in desk.submit(deal, "Near").reason
    desk.accept(deal, "Far")
    desk.settle()
    assert (desk.bill(1205), desk.bill(1215)) == ({"Town": 1500, "Far": -1500}, {"Town": -500, "Far": 500})


def test_an_import_displaces_generation_and_its_mw_are_fixed_once_their_market_closes():
    desk = market()
    desk.accept(trade("In", "IMPORT", "Trader", "C", "B", 0, 30), "Trader")
    desk.forecast({"B": 100})
    desk.advance(START - 2 * HOUR)
    assert "day-ahead closed at" in desk.submit(trade("In", "IMPORT", "Trader", "C", "B", 5, 30), "Trader").reason
    desk.accept(trade("In", "IMPORT", "Trader", "C", "B", 0, 40), "Trader")
    desk.price({"B": 100})
    assert desk.outputs() == {"Unit": 60}
    assert desk.submit(trade("In", "IMPORT", "Trader", "C", "B", 0, 45), "Trader").rule == "deadline"


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_of_two_versions_of_a_price_the_later_is_billed_once_in_either_order(order):
    desk = market()
    desk.play([0], {"B": 10}, {"Town": 10, "Unit": 10})
    desk.settle()
    first = desk.latest(pb.Statement, account="Town")
    for version in order:
        desk.submit(correction(RT, dict.fromkeys("ABC", 0), version, energy={1: 30, 2: 35}[version]))
        desk.settle()
    assert desk.bill(1205)["Town"] == -350
    assert [(each.cents, each.adjustment_cents) for each in desk.latest(pb.Statement, account="Town").items] == [
        (-20000, -15000)
    ]
    (earlier,) = (
        each
        for each in desk.ask(
            "settlement", pb.ListStatementsRequest(start=START, end=START + 1, as_of=first.posted)
        ).statements
        if each.account == "Town"
    )
    assert earlier == first


def test_a_corrected_interval_changes_its_hours_mean_and_an_unknown_node_changes_nothing():
    desk = market()
    desk.play([0], {"B": 10}, {"Town": 10, "Unit": 10})
    desk.settle()
    desk.accept(correction(RT, dict.fromkeys("ABC", 0), energy=140, minutes=5))
    desk.accept(correction(RT, {"A": 0, "Z": 0}, energy=999))
    desk.settle()
    assert (desk.lmps(minutes=60)["B"], desk.bill(1205)["Town"], len(desk.notices("unapplied_correction"))) == (
        30,
        -300,
        1,
    )


def test_a_day_is_settled_again_under_its_own_rules_and_network():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B")])
    desk.unit("Unit", 100, 20)
    desk.load("Town", bus="B")
    desk.accept(rules("pjm-2017").message("2017-08-02"))
    desk.play([0], {"B": 10}, {"Town": 10, "Unit": 10})
    desk.advance(at("2017-08-02", "06:00"))
    desk.accept(pb.Network(buses=map(bus, "AB"), frequency_bias=-1))  # B is retired.
    desk.meter({"Town": 11})
    desk.settle()
    assert (desk.bill(1205)["Town"], desk.latest(pb.Posting).rulebook) == (-220, "pjm-2016")


def curtailing(threshold, bid_price=30, interval_meter=True, hours=(15,)):
    """Mill offers 400 MW in the hour from 15:00, when the price at B is $50 and at A $20."""
    buses = [bus("A", "West"), bus("B", "East")]
    desk = Desk(NO_ANCILLARY, buses=buses, lines=[line("A", "B", 50)])
    desk.unit("Far", 1000, 20)
    desk.unit("Near", 3000, 50, bus="B")
    desk.load("West", 100)
    desk.load("East", 2000, bus="B")
    desk.register("Mill", "demand", 1500, bus="B", account="Provider")
    desk.accept(pb.Tariff(month="2017-01", net_benefits_price=threshold))
    site = pb.Site(
        site="Kiln", resource="Mill", mw=500, interval_meter=interval_meter, direct_load_control=not interval_meter
    )
    desk.accept(site, "Provider")
    assert desk.bids("Mill", [(hour, 400, bid_price) for hour in hours]).accepted
    desk.play(hours, {"A": 100, "B": 2000})
    return desk


def send_readings(desk, during_mwh=900):
    usual = [1000] * 11 + [1000, 1100, 1200, 1250, 1300] + [1000] * 8
    today = [1000] * 11 + [1050, 1160, 1240, 1500, during_mwh]
    desk.accept(
        pb.SiteReadings(resource="Mill", site="Kiln", start=START - 7 * 24 * HOUR, mwh=usual * 7 + today), "Provider"
    )
    desk.settle(15)


def test_the_worked_baseline_gives_450_mwh_paid_at_the_lmp_and_charged_to_the_zone_that_gains():
    desk = curtailing(threshold=25)
    send_readings(desk)
    found = desk.latest(pb.Reduction)
    assert (found.baseline_mwh, found.metered_mwh, found.reduction_mwh) == (1350, 900, 450)
    assert [desk.bill(item, hour=15) for item in (2240, 1242)] == [{"Provider": 20_000}, {"East": -20_000}]
    assert [desk.bill(item, hour=15) for item in (2241, 1243)] == [{"Provider": 2500}, {"East": -2500}]


def test_a_second_dispatch_soon_after_the_first_keeps_its_adjustment():
    desk = curtailing(threshold=25, hours=(15, 17))
    today = [1000] * 11 + [1050] * 4 + [650, 1050, 650]
    readings = pb.SiteReadings(resource="Mill", site="Kiln", start=START - 7 * 24 * HOUR, mwh=[1000] * 7 * 24 + today)
    desk.accept(readings, "Provider")
    desk.settle(17)
    assert [desk.latest(pb.Reduction, start=START + hour * HOUR).reduction_mwh for hour in (15, 17)] == [400, 400]


def test_a_reduction_waits_for_its_readings_and_what_is_not_delivered_is_bought_back():
    desk = curtailing(threshold=25)
    desk.settle(15)
    assert (desk.bill(2241, hour=15), len(desk.notices("missing_baseline"))) == ({}, 1)
    send_readings(desk, 1050)
    assert desk.bill(2241, hour=15) == {"Provider": -5000}


def test_below_the_net_benefits_threshold_nothing_is_paid():
    desk = curtailing(threshold=50.01)
    send_readings(desk)
    assert desk.bill(2240, hour=15) == desk.bill(2241, hour=15) == {}


def test_direct_load_control_needs_no_meter_and_any_other_site_does():
    desk = curtailing(threshold=25, interval_meter=False)
    desk.settle(15)
    assert desk.latest(pb.Reduction).reduction_mwh == 400
    assert desk.submit(pb.Site(site="Shed", resource="Mill", mw=1), "Provider").rule == "site_meter"


@pytest.mark.parametrize(
    ("today", "days"),
    [
        (
            "2017-07-12",
            ["06-30", "07-03", "07-05", "07-11"],
        ),  # Not the 10th, an event; the 7th, too low; the 6th, the lowest.
        ("2017-07-15", ["07-01", "07-08"]),
        ("2017-07-16", ["07-04", "07-09"]),  # The holiday counts with Sundays.
    ],
)
def test_like_days(today, days):
    def meter(day):
        return [{"07-07": 10, "07-06": 90, "06-24": 80, "07-02": 70, "06-29": math.nan}.get(f"{day:%m-%d}", 100)] * 24

    event_days = {calendar.day_of(at("2017-07-10"))}
    found = like_days(meter, calendar.day_of(at(today)), event_days, rules().demand_response)
    assert sorted(f"{day:%m-%d}" for day in found) == days


def test_a_demand_resource_may_be_dispatched_in_real_time_alone():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 300, schedule((100, 20), (300, 60)))
    desk.load("Town", 50)
    desk.register("Mill", "demand", 30)
    desk.accept(pb.Site(site="Pumps", resource="Mill", mw=10, direct_load_control=True))
    assert desk.bids("Mill", [(0, 10, 40)]).accepted
    desk.play([0], {"A": 150})
    desk.settle()
    assert (desk.outputs(), desk.bill(2240), desk.bill(2241)) == ({"Unit": 140, "Mill": 10}, {}, {"Mill": 600})
