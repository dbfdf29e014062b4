from itertools import permutations

import pytest

from gridclear import v1 as pb
from tests.support.desk import NO_ANCILLARY, START, Desk, line, schedule


def priced(desk, loads, **more):
    desk.forecast(loads)
    desk.price(loads, **more)
    return desk


@pytest.mark.parametrize(
    ("load", "energy", "lmp", "srmcp", "nsrmcp"),
    [
        (350, [270, 80, 0], 40, 20, 0),
        (480, [270, 160, 50], 60, 40, 0),
        (505, [275, 160, 70], 870, 850, 0),
        (520, [290, 160, 70], 1720, 1700, 850),
    ],
)
def test_the_reserve_price_table(load, energy, lmp, srmcp, nsrmcp):
    desk = Desk({"regulation.requirement_scale": 0, "reserves.largest_contingency_mw": 100})
    for name, max_mw, price, ramp in (("A", 300, 20, 5), ("B", 200, 40, 4), ("C", 100, 60, 3)):
        desk.unit(name, max_mw, price, ramp=ramp)
    desk.unit("Offline", 60, schedule((60, 1000), startup_cost=1e6), 60, "ct", must_run=False, start_minutes=10)
    priced(desk, {"A": load})
    assert [desk.outputs()[name] for name in "ABC"] == pytest.approx(energy, abs=1e-3)
    assert (desk.lmps()["A"], desk.prices()["srmcp"], desk.prices()["nsrmcp"]) == (lmp, srmcp, nsrmcp)


def test_dust_wins_no_award_and_sets_no_price():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B")])
    desk.unit("Cheap", 0.3, 10)
    desk.unit("Dear", 5, 1000)
    priced(desk, {"A": 0.1, "B": 0.2})
    assert (desk.outputs(), desk.lmps()) == ({"Cheap": 0.3, "Dear": 0}, {"A": 10, "B": 10})


@pytest.mark.parametrize("load", [30, 50, 100])
def test_a_lone_committed_unit_sets_the_price_anywhere_in_its_range(load):
    desk = Desk(NO_ANCILLARY)
    desk.unit("Only", 100, 20, min_mw=30)
    assert priced(desk, {"A": load}).lmps() == {"A": 20}


def test_a_sloped_offer_prices_at_its_slope():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Sloped", 300, schedule((100, 20), (300, 40), sloped=True), min_mw=100)
    assert priced(desk, {"A": 250}).lmps()["A"] == pytest.approx(35, abs=1e-3)


def test_equal_offers_get_the_same_awards_in_any_order():
    awards = []
    for order in permutations("XYZ"):
        desk = Desk({"regulation.low_requirement_mw": 15, "reserves.penalty": 1e-9})
        for name in order:
            desk.unit(name, 100, 20)
            desk.regulation(name, 10, capability=5, score=0.9 if name == "X" else 1)
        priced(desk, {"A": 150})
        awards.append((desk.outputs(), desk.held("regulation")))
    assert awards == awards[:1] * 6
    assert awards[0][1] == {"Y": 10, "Z": 5}


def test_a_line_that_cannot_be_held_is_named_and_priced_at_its_penalty():
    desk = Desk(NO_ANCILLARY, buses="AB", lines=[line("A", "B", 50)])
    desk.unit("Far", 200, 20)
    assert priced(desk, {"B": 100}).lmps() == {"A": 20, "B": 2020}
    assert desk.notices("overload") == [
        "Line A-B is 50.000 MW over its limit of 50 MW, and is priced at the penalty of $2,000/MWh."
    ]


def test_an_output_above_the_maximum_is_flagged_and_the_interval_is_priced():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 100, 20, ramp=1)
    assert priced(desk, {"A": 98}, outputs={"Unit": 120}).lmps() == {"A": 20}
    assert "Unit reports 120 MW, above its maximum of 100 MW" in desk.notices("implausible_output")[0]


def test_each_island_is_priced_by_itself_and_a_stranded_bus_is_named():
    desk = Desk(NO_ANCILLARY, buses="ABC")
    desk.unit("West", 100, 20)
    desk.unit("East", 100, 45, bus="B")
    assert priced(desk, {"A": 50, "B": 50, "C": 5}).lmps() == {"A": 20, "B": 45, "C": 10_000}
    assert desk.notices("load_shed")[0].startswith("5.000 MW of load cannot be served in the island of C.")


def test_a_ramp_limit_lets_a_dearer_unit_set_the_price():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Slow", 200, 20, ramp=2)
    desk.unit("Quick", 200, 50)
    priced(desk, {"A": 150}, outputs={"Slow": 100, "Quick": 0})
    assert (desk.outputs(), desk.lmps()) == ({"Slow": 110, "Quick": 40}, {"A": 50})


def test_an_hours_price_is_the_mean_of_its_twelve():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Unit", 200, schedule((100, 20), (200, 60)))
    priced(desk, {"A": 50}, intervals=9).price({"A": 150}, 3)
    assert desk.lmps(minutes=60) == {"A": 30}


def test_regulation_is_priced_with_its_opportunity_cost():
    desk = Desk({"regulation.low_requirement_mw": 16, "reserves.penalty": 1e-9, "regulation.shoulder_hours": False})
    desk.unit("Sloped", 300, schedule((100, 20), (300, 40), sloped=True), min_mw=100)
    desk.unit("Marginal", 500, 50)
    desk.regulation("Sloped", 20, capability=4, performance=0.5, score=0.8)
    priced(desk, {"A": 400})
    assert desk.outputs()["Sloped"] == pytest.approx(280)
    # ($4 + $0.50 x 6 + $220 / 20 MW) / 0.8
    assert [desk.prices()[name] for name in ("rmcp", "rmpcp", "rmccp")] == [22.5, 3.75, 18.75]


def test_the_day_ahead_market_keeps_a_unit_on_for_its_minimum_run():
    desk = Desk(NO_ANCILLARY)
    desk.unit("Base", 100, 10)
    desk.unit("Peak", 50, schedule((50, 40), startup_cost=100), min_mw=10, must_run=False, min_up_hours=3)
    desk.load("Town", [80] * 12 + [130] + [80] * 11)
    desk.advance(START - 12 * 3600)
    peak = [desk.outputs(pb.MARKET_DAY_AHEAD, start=START + hour * 3600)["Peak"] for hour in range(24)]
    assert (peak[12], sorted(peak)[-4:]) == (30, [0, 10, 10, 30])
    assert desk.lmps(pb.MARKET_DAY_AHEAD, start=START + 12 * 3600) == {"A": 40}
