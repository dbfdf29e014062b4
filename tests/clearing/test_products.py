"""Products that a rulebook adds, on two units whose prices can be worked by hand.

A offers 100 MW at $20 and B 100 MW at $50. So each MW that reserve moves from A to B costs $30.
"""

import pytest

from gridclear import v1 as pb
from tests.support.desk import Desk, schedule

NOTHING_ELSE = {
    "regulation.requirement_scale": 0,
    "reserves.dasr_share": 0,
    "reserves.fixed_requirements": {"RTO": {"synchronized": 0, "primary": 0}},
}
RAMP20 = {"ramp20": {"direction": "up", "response_minutes": 20, "online_only": True}}


def market(products, requirements, load_mw, ramps, others=None):
    desk = Desk(NOTHING_ELSE | {"products": products, "requirements": requirements} | (others or {}))
    desk.unit("A", 100, 20, ramp=ramps[0])
    desk.unit("B", 100, 50, ramp=ramps[1])
    desk.load("Town", load_mw)
    desk.forecast({"A": load_mw})
    desk.price({"A": load_mw})
    return desk


def test_an_up_product_is_priced_at_the_margin_that_the_cheap_unit_gives_up():
    desk = market(RAMP20, {"ramp20": {"met_by": ["ramp20"], "mw": 30, "penalty": 200}}, 110, ramps=(5, 1))
    assert desk.held("ramp20") == {"A": 10, "B": 20}
    assert desk.outputs() == {"A": 90, "B": 20}
    assert (desk.lmps()["A"], desk.prices()["ramp20"]) == (50, 30)


def test_tier_1_is_only_the_room_that_no_other_product_holds():
    # B reaches 10 MW in ten minutes and 20 in twenty. Of those, 15 are ramp20.
    desk = market(RAMP20, {"ramp20": {"met_by": ["ramp20"], "mw": 15, "penalty": 200}}, 110, ramps=(5, 1))
    assert (desk.held("ramp20"), desk.held("tier1")) == ({"B": 15}, {"B": 5})
    assert desk.prices()["ramp20"] == 0


def test_ten_minute_reserve_takes_its_ramp_out_of_a_slower_product():
    # 10 MW of synchronized reserve and 30 of ramp20 take 40 MW of room, of which B can reach 20.
    spinning = {"reserves.fixed_requirements": {"RTO": {"synchronized": 10, "primary": 10}}}
    desk = market(RAMP20, {"ramp20": {"met_by": ["ramp20"], "mw": 30, "penalty": 200}}, 110, (5, 1), spinning)
    assert desk.outputs() == {"A": 80, "B": 30}
    assert (desk.prices()["ramp20"], desk.prices()["srmcp"]) == (30, 30)


def test_a_down_product_raises_the_dear_unit():
    down = {"down10": {"direction": "down", "response_minutes": 10}}
    desk = market(down, {"down10": {"met_by": ["down10"], "mw": 30, "penalty": 200}}, 100, ramps=(1, 5))
    assert desk.held("down10") == {"A": 10, "B": 20}
    assert desk.outputs() == {"A": 80, "B": 20}
    assert (desk.lmps()["A"], desk.prices()["down10"]) == (20, 30)


def test_a_product_that_goes_both_ways_takes_room_on_both_sides():
    # At 110 MW of load, A at 110 - x has x - 10 above it and B has x below it. 30 MW need x = 20, so a MW costs $15.
    band = {"band": {"direction": "both", "response_minutes": 10}}
    desk = market(band, {"band": {"met_by": ["band"], "mw": 30, "penalty": 200}}, 110, ramps=(5, 5))
    assert desk.held("band") == {"A": 10, "B": 20}
    assert desk.prices()["band"] == 15


@pytest.mark.parametrize(
    ("fast_mw", "total_mw", "a_mw", "fast_price", "slow_price"),
    [
        (15, 30, 95, 30, 0),  # A makes room for 5 MW of fast. B has more slow than is wanted.
        (15, 60, 80, 30, 30),  # B's 40 MW are used up, so A makes room for 20.
        (25, 60, 80, 530, 30),  # The two reach only 20 MW of fast, which earns its penalty and the total's $30.
    ],
)
def test_a_nested_product_earns_the_shadow_price_of_each_requirement_that_it_meets(
    fast_mw, total_mw, a_mw, fast_price, slow_price
):
    products = {"fast": {"direction": "up", "response_minutes": 5}, "slow": {"direction": "up", "response_minutes": 20}}
    requirements = {
        "fast": {"met_by": ["fast"], "mw": fast_mw, "penalty": 500},
        "total": {"met_by": ["fast", "slow"], "mw": total_mw, "penalty": 200},
    }
    desk = market(products, requirements, 110, ramps=(2, 2))
    assert desk.outputs()["A"] == a_mw
    assert (desk.prices()["fast"], desk.prices()["slow"]) == (fast_price, slow_price)


@pytest.mark.parametrize(
    ("curve", "held_mw", "price", "deficient_mw"),
    [
        ({"steps": [[25, 100], [10, 40], [20, 10]]}, 35, 30, 20),  # A's $30 beats two steps, and not the third.
        ({"steps": [[15, 100], [10, 25], [10, 5]]}, 20, 25, 15),  # B's free 20 MW end within the second.
        ({"steps": [[15, 100], [10, 25]], "mw": 15}, 20, 25, 0),
        ({"mw": 5, "penalty": 200, "steps": [{"mw": 5, "price": 90}, [5, 60], [10, 8]]}, 20, 8, 0),
        ({"mw": 500, "penalty": 200}, 90, 200, 410),  # All the room that there is.
    ],
)
def test_a_demand_curve_has_any_number_of_steps(curve, held_mw, price, deficient_mw):
    desk = market(RAMP20, {"ramp20": {"met_by": ["ramp20"], **curve}}, 110, ramps=(5, 1))
    assert sum(desk.held("ramp20").values()) == held_mw
    assert desk.prices()["ramp20"] == price
    assert desk.needs()["RTO", "ramp20"].deficient_mw == deficient_mw
    assert bool(desk.notices("shortage")) == bool(deficient_mw)


def test_a_price_is_capped_at_a_multiple_of_the_penalty():
    capped = {"ramp20": RAMP20["ramp20"] | {"price_cap_multiple": 0.5}}
    desk = market(capped, {"ramp20": {"met_by": ["ramp20"], "mw": 500, "penalty": 200}}, 110, ramps=(5, 1))
    (price,) = (each for each in desk.latest(pb.AncillaryPrices, minutes=5).prices if each.name == "ramp20")
    assert (price.price, price.uncapped_price, price.type) == (100, 200, pb.PRICE_TYPE_UNSPECIFIED)


def test_a_day_ahead_product_is_bought_and_priced_day_ahead_alone():
    ahead = {"ramp20": RAMP20["ramp20"] | {"market": "day_ahead"}}
    desk = market(ahead, {"ramp20": {"met_by": ["ramp20"], "mw": 30, "penalty": 200}}, 110, ramps=(5, 1))
    assert desk.held("ramp20", 60, market=pb.MARKET_DAY_AHEAD, start=desk.start) == {"A": 10, "B": 20}
    assert desk.prices(60, market=pb.MARKET_DAY_AHEAD, start=desk.start) == {"dasrmcp": 0, "ramp20": 30}
    assert (desk.held("ramp20"), desk.outputs()) == ({}, {"A": 100, "B": 10})


def test_the_wire_keeps_the_enumeration_beside_the_name():
    desk = market(RAMP20, {"ramp20": {"met_by": ["ramp20"], "mw": 15, "penalty": 200}}, 110, ramps=(5, 1))
    items = desk.latest(pb.Assignments, minutes=5).items
    assert {item.product_name: item.product for item in items} == {"tier1": pb.PRODUCT_TIER1, "ramp20": 0}


def with_a_cold_turbine(values):
    """It is at its minimum of 20 MW in 6 minutes and ramps 3 MW a minute: 32 MW in ten minutes, and 80 in thirty."""
    primary = {"reserves.fixed_requirements": {"RTO": {"synchronized": 0, "primary": 32}}}
    desk = Desk(NOTHING_ELSE | primary | values)
    desk.unit("Base", 200, 10, kind="nuclear")
    desk.unit("Turbine", 80, 90, 20, kind="ct", must_run=False, ramp=3, start_minutes=6)
    desk.unit("Spare", 200, schedule((200, 50), no_load_cost=100), 10, must_run=False, start_minutes=600)
    desk.load("Town", 100)
    desk.forecast({"A": 100})
    desk.price({"A": 100})
    return desk


def test_offline_ten_and_thirty_minute_capability_nest():
    secondary = {"secondary": {"direction": "up", "response_minutes": 30}}
    thirty = {"met_by": ["tier1", "tier2", "non_synchronized", "secondary"], "mw": 80, "penalty": 300}
    desk = with_a_cold_turbine({"products": secondary, "requirements": {"thirty_minute": thirty}})
    assert (desk.held("non_synchronized"), desk.held("secondary")) == ({"Turbine": 32}, {"Turbine": 48})


def test_the_day_ahead_commitment_counts_on_both_from_one_offline_unit():
    desk = with_a_cold_turbine({"reserves.dasr_share": 0.8})
    assert desk.outputs(pb.MARKET_DAY_AHEAD, start=desk.start)["Spare"] == 0
    assert desk.held("dasr", 60, market=pb.MARKET_DAY_AHEAD, start=desk.start) == {"Turbine": 80}


def test_tier_2_that_stands_for_the_hour_does_not_price_a_product_that_it_cannot_meet():
    # The mill's 35 MW were bought for a load of 165 MW. At 150 MW, B has 15 MW of room that nothing needs.
    spinning = {"reserves.fixed_requirements": {"RTO": {"synchronized": 50, "primary": 50}}}
    requirements = {"ramp20": {"met_by": ["ramp20"], "mw": 20, "penalty": 200}}
    values = {"products": RAMP20, "requirements": requirements, "reserves.interruptible_share": 1}
    desk = Desk(NOTHING_ELSE | spinning | values)
    desk.unit("A", 100, 20)
    desk.unit("B", 100, 50)
    desk.register("Mill", "demand", 35)
    desk.daily(pb.ReserveOffer, resource="Mill", mw=35, price=5)
    desk.load("Town", 165)
    desk.forecast({"A": 165})
    desk.price({"A": 150})
    assert desk.held("tier2")["Mill"] == 35
    assert (desk.prices()["srmcp"], desk.prices()["ramp20"]) == (5, 0)
