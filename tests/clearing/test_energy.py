"""The network, the day-ahead market and the reliability run."""

import pytest

from gridclear import v1 as pb
from tests.support.desk import DAY, HOUR, NO_ANCILLARY, START, Desk, bus, levels, line, schedule

DA = pb.MARKET_DAY_AHEAD


def priced(desk, loads, **more):
    desk.forecast(loads)
    desk.price(loads, **more)
    return desk


def two_prices(**network):
    desk = Desk(NO_ANCILLARY, **{"buses": "AB"} | network)
    desk.unit("Far", 300, 20)
    desk.unit("Near", 300, 30, bus="B")
    return desk


def hourly(desk, name, market=DA):
    return [desk.outputs(market, start=START + hour * HOUR).get(name, 0) for hour in range(24)]


def test_marginal_losses_on_one_line():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B", resistance_pu=0.02)])
    desk.unit("Far", 300, 20)
    # Half of the losses are drawn at each end, so f = 99 + 0.0001 f^2 = 100 MW, and 2 MW are lost.
    # One more MW at B adds 1 / (1 - 0.02) to f, and 0.04 of that to the losses.
    priced(desk, {"B": 99})
    assert (desk.outputs()["Far"], desk.lmps()["B"]) == pytest.approx((101, 20 * (1 + 0.04 / 0.98)), abs=2e-3)
    found = desk.latest(pb.Lmps, minutes=5)
    assert (found.lmp[0], found.loss[1], found.congestion[0]) == pytest.approx((20, 0, 0), abs=1e-5)


def test_an_interface_limits_the_sum_of_its_lines_in_one_direction():
    lines = [line("A", "B"), line("B", "A")]
    interface = pb.Network.Interface(interface="Across", lines=["A-B"], reversed_lines=["B-A"], limit_mw=70)
    desk = priced(two_prices(lines=lines, interfaces=[interface]), {"B": 100})
    (limit,) = desk.latest(pb.Lmps, minutes=5).constraints
    assert (desk.outputs(), limit.line, limit.flow_mw, limit.shadow_price) == (
        {"Far": 70, "Near": 30},
        "Across",
        70,
        10,
    )


def test_after_a_contingency_the_other_line_stays_within_its_emergency_limit():
    lines = [line("A", "B", 80, line=name, emergency_limit_mw=90) for name in ("North", "South")]
    desk = two_prices(lines=lines, contingencies=[pb.Network.Contingency(contingency="North trips", lines=["North"])])
    (limit,) = priced(desk, {"B": 150}).latest(pb.Lmps, minutes=5).constraints
    assert (desk.outputs(), limit.line, limit.contingency) == ({"Far": 90, "Near": 60}, "South", "North trips")


def test_a_contingency_of_two_lines_and_one_that_would_split_the_network():
    lines = [line("A", "B", 80, line=name) for name in "XYZ"]
    desk = two_prices(lines=lines, contingencies=[pb.Network.Contingency(contingency="Tower", lines="XY")])
    assert priced(desk, {"B": 150}).outputs()["Far"] == 80
    worse = pb.Network(buses=map(bus, "AB"), lines=lines, frequency_bias=-1)
    worse.contingencies.add(contingency="All", lines="XYZ")
    assert "All would split the network" in desk.submit(worse).reason


def test_a_line_outage_holds_for_its_span_in_every_market():
    desk = two_prices(lines=[line("A", "B", 60, line=name) for name in "XY"])
    desk.load("Town", 100, bus="B")
    desk.accept(pb.Outage(outage="Repair", line="X", start=START + HOUR, end=START + 2 * HOUR))
    desk.play([0, 1], {"B": 100})
    assert hourly(desk, "Far")[:3] == [100, 60, 100]
    assert [desk.lmps(start=START + hour * HOUR, minutes=60)["B"] for hour in (0, 1)] == [20, 30]


def test_a_dc_link_carries_what_it_can_between_islands():
    desk = priced(two_prices(links=[pb.Network.Link(link="DC", from_bus="B", to_bus="A", limit_mw=40)]), {"B": 100})
    assert (desk.outputs(), desk.lmps()) == ({"Far": 40, "Near": 60}, {"A": 20, "B": 30})


def test_a_zone_weighs_its_buses_by_load_and_a_hub_weighs_them_alike():
    hub = pb.Network.Hub(hub="Both", buses="AB")
    desk = two_prices(buses=[bus("A", "Z"), bus("B", "Z")], lines=[line("A", "B", 50)], hubs=[hub])
    assert priced(desk, {"A": 25, "B": 75}).lmps() == {"A": 20, "B": 30, "zone:Z": 27.5, "hub:Both": 25}


def test_price_sensitive_demand_and_virtuals_clear_on_price_and_virtuals_unwind_in_real_time():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 300, schedule((100, 20), (300, 40)))
    desk.load("Town", 80)
    desk.register("Inc", "increment", 50)
    desk.register("Dec", "decrement", 50)
    for name, blocks in {"Town": [(0, 10, 50), (0, 10, 15)], "Inc": [(0, 5, 25)], "Dec": [(0, 30, 33)]}.items():
        assert desk.bids(name, blocks).accepted
    desk.play([0], {"A": 90}, {"Town": 90, "Unit": 90})
    desk.settle()
    assert desk.outputs(DA, start=START) == {"Unit": 100, "Town": -90, "Inc": 5, "Dec": -15}
    assert desk.bill(1200) == {"Unit": 3300, "Town": -2970, "Inc": 165, "Dec": -495}
    assert desk.bill(1205) == {"Unit": -200, "Inc": -100, "Dec": 300}


def test_storage_buys_low_sells_high_and_ends_the_day_as_it_began():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 300, schedule((100, 20), (300, 40)))
    desk.battery("Store", 10, energy_mwh=16, efficiency=0.8)
    desk.load("Town", [50] * 12 + [150] * 12)
    assert desk.bids("Store", [(hour, mw, 0) for hour in range(24) for mw in (-10, 10)], stored_mwh=4).accepted
    desk.advance(START)
    mw = hourly(desk, "Store")
    assert (sum(mw[:12]), sum(mw[12:])) == pytest.approx((-15, 12))


def test_a_full_battery_at_a_negative_price_never_charges_and_discharges_at_once():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Wind", 300, -50, kind="wind")
    desk.battery("Store", 10, energy_mwh=10, efficiency=0.5)
    desk.load("Town", 100)
    assert desk.bids("Store", [(0, -10, 0), (0, 10, 0)], stored_mwh=10).accepted
    desk.advance(START)
    assert (hourly(desk, "Store")[0], desk.lmps(DA, start=START)) == (0, {"A": -50})


def test_a_minimum_run_carries_into_the_next_day():
    desk = Desk(NO_ANCILLARY | {"energy.day_ahead_look_ahead_hours": 0}, days=2)
    desk.unit("Base", 100, 10)
    desk.unit("Peak", 50, schedule((50, 40), no_load_cost=1), 10, must_run=False, min_up_hours=4)
    desk.register("Town", "load", 200)
    for day, mw in zip(desk.days, ([80] * 23 + [130], [80] * 24), strict=True):
        desk.accept(pb.DemandBid(resource="Town", day=day, mw=mw))
    desk.advance(START + 24 * HOUR)
    assert [desk.outputs(DA, start=START + hour * HOUR)["Peak"] for hour in range(22, 28)] == [0, 30, 10, 10, 10, 0]


def test_a_planned_outage_takes_a_unit_out_of_the_day_ahead_market():
    desk = two_prices(lines=[line("A", "B")])
    desk.load("Town", 100)
    desk.accept(pb.Outage(outage="Overhaul", resource="Far", start=START + 2 * HOUR, end=START + 4 * HOUR), "Far")
    desk.advance(START)
    assert hourly(desk, "Near")[:5] == [0, 0, 100, 100, 0]


def test_the_reliability_run_commits_for_load_that_was_not_bid_and_load_pays_for_it():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Base", 100, 10)
    for name, startup_cost in (("Cheap", 500), ("Dear", 900)):
        desk.unit(name, 50, schedule((50, 40), startup_cost=startup_cost), 10, must_run=False)
    desk.load("Town", 60)
    desk.load("City", 20)
    desk.accept(pb.Forecast(start=START + 5 * HOUR, loads=levels({"A": 130})))
    desk.play(
        [4, 5],
        lambda hour: {"A": 130 if hour == 5 else 80},
        lambda hour: {
            "Town": 60,
            "City": 70 if hour == 5 else 20,
            "Base": 100 if hour == 5 else 80,
            "Cheap": 30 * (hour == 5),
        },
    )
    desk.close_day()
    assert [
        (each.start, each.positions[0].resource) for each in desk.results(pb.Schedule, market=pb.MARKET_RELIABILITY)
    ] == [(START + 5 * HOUR, "Cheap")]
    # The other 22 hours stand as they were bid: Town has 1,440 MWh of the day's 1,970.
    assert (desk.bill(2375), desk.bill(1375, "reliability, RTO")) == (
        {"Cheap": 500},
        {"Town": -365.48, "City": -134.52},
    )


@pytest.mark.parametrize(
    ("kind", "blocks", "reason"),
    [
        ("increment", [(0, 30, 20), (0, 30, 25)], "its limit is 50 MW"),
        ("increment", [(24, 10, 20)], f"not for an hour of {DAY}"),
        ("decrement", [(0, -10, 20)], "it must be above 0"),
        ("decrement", [(0, 10, 1001)], "the cap is $1,000/MWh"),
        ("steam", [(0, 10, 20)], "offers a schedule, not blocks"),
        ("demand", [(0, 10, 20)], "has no registered site"),
    ],
)
def test_a_faulty_bid_is_refused_with_its_cause(kind, blocks, reason):
    desk = Desk()
    desk.register("X", kind, 50)
    assert reason in desk.bids("X", blocks).reason
