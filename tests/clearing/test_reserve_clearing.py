"""Requirements, capability, offers and prices of reserve."""

import random

import pytest

from gridclear import v1 as pb
from gridclear.core.engine.requirements import requirements_mw
from gridclear.intake.reserves import tier2_cost
from tests.support.desk import DAY, HOUR, START, Desk, at, bus, line, rules, schedule

NO_REGULATION = {"regulation.requirement_scale": 0, "reserves.dasr_share": 0}


def needing(synchronized_mw, name="pjm-2016", primary_multiple=1, values=None, **more):
    required = {"reserves.largest_contingency_mw": synchronized_mw, "reserves.primary_multiple": primary_multiple}
    return Desk(NO_REGULATION | required | (values or {}), name, **more)


def split(sub_zone_mw, limit_mw, rto_mw=50, **values):
    """B lies behind an interface from A."""
    fixed = {"reserves.fixed_requirements": {"East": {"synchronized": sub_zone_mw, "primary": sub_zone_mw}}}
    return needing(
        rto_mw,
        values=fixed,
        buses="AB",
        lines=[line("A", "B")],
        interfaces=[pb.Network.Interface(interface="Into East", lines=["A-B"], limit_mw=limit_mw)],
        reserve_zones=[pb.Network.ReserveZone(reserve_zone="East", interface="Into East")],
        **values,
    )


def priced(desk, loads, **more):
    desk.forecast(loads)
    desk.price(loads, **more)
    return desk


@pytest.mark.parametrize(
    ("zone", "contingency_mw", "values", "wanted"),
    [
        ("RTO", 1375, {}, [1375, 2063]),
        ("MAD", 1300, {}, [1300, 1700]),
        ("Dominion", 900, {}, [0, 433]),
        ("RTO", 1000, {"reserves.regional_minimum_mw": 1600}, [1600, 1600]),
        ("RTO", 1000, {"reserves.primary_multiple": 3}, [1500, 3000]),  # Half of it must spin.
    ],
)
def test_requirements(zone, contingency_mw, values, wanted):
    assert list(requirements_mw(zone, contingency_mw, rules(values=values).reserves).values()) == wanted


def test_the_requirement_follows_the_largest_unit_that_runs():
    desk = Desk(NO_REGULATION)
    for name, mw in (("Large", 301), ("Small", 200), ("Other", 200)):
        desk.unit(name, mw, 20)
    priced(desk, {"A": 50})
    assert [desk.needs()["RTO", need].required_mw for need in ("synchronized", "primary")] == [301, 452]
    desk.price({"A": 50}, outages=["Large"])
    assert desk.needs()["RTO", "primary"].required_mw == 300


@pytest.mark.parametrize("self_scheduled", [False, True])
def test_at_most_a_quarter_of_the_reserve_is_interruptible_load(self_scheduled):
    desk = needing(40)
    desk.unit("Unit", 100, 20, kind="nuclear")
    desk.register("Mill", "demand", 50)
    desk.daily(pb.ReserveOffer, resource="Mill", mw=50, self_scheduled=self_scheduled)
    assert priced(desk, {"A": 50}).held("tier2") == {"Mill": 10}


def test_only_the_sub_zone_is_short_and_its_price_stacks_on_the_rtos():
    desk = split(10, limit_mw=0)
    desk.unit("Plenty", 500, 20)
    desk.unit("Local", 55, 30, bus="B")
    priced(desk, {"A": 100, "B": 50})
    assert {key: item.deficient_mw for key, item in desk.needs().items() if item.deficient_mw} == {
        ("East", "synchronized"): 5,
        ("East", "primary"): 5,
    }
    assert (desk.prices()["srmcp"], desk.prices(zone="East")) == (0, {"srmcp": 1700, "nsrmcp": 850})


def test_spare_transfer_capability_counts_and_is_priced_by_the_energy_that_it_displaces():
    desk = split(30, limit_mw=60)
    desk.unit("Cheap", 500, 20)
    desk.unit("Local", 100, 32, bus="B", ramp=0.5)
    priced(desk, {"B": 80})
    # 25 MW of the interface are kept free, so Local makes 80 - 35 MW, at $12 more than Cheap.
    assert (desk.outputs(), desk.needs()["East", "synchronized"].transfer_mw) == ({"Cheap": 35, "Local": 45}, 25)
    assert (desk.prices(zone="East")["srmcp"], desk.lmps()) == (12, {"A": 20, "B": 32})


def test_zones_nest_by_distribution_factor_or_by_transmission_zone():
    zones = [
        pb.Network.ReserveZone(reserve_zone="MAD", interface="East"),
        pb.Network.ReserveZone(reserve_zone="Dominion", parent="MAD", zones=["DOM"]),
    ]
    interfaces = [pb.Network.Interface(interface="East", reversed_lines=["C-B"], limit_mw=50)]
    lines = [line("A", "B"), line("C", "B"), line("C", "D")]
    desk = Desk(buses=[*"ABC", bus("D", "DOM")], lines=lines, interfaces=interfaces, reserve_zones=zones)
    placed = desk.results(pb.Submission)[-1].network.buses
    assert [each.reserve_zone for each in placed] == ["", "", "MAD", "Dominion"]


def test_a_price_is_capped_for_the_bill_and_published_both_ways():
    desk = split(10, limit_mw=0)
    desk.unit("Stiff", 500, 20, kind="nuclear")
    prices = priced(desk, {"A": 100}).latest(pb.AncillaryPrices, minutes=5).prices
    assert [(each.price, each.uncapped_price) for each in prices if each.zone == "East"] == [(1700, 3400), (850, 1700)]


@pytest.mark.parametrize(("load_mw", "srmcp", "lmp"), [(100, 0, 20), (250, 600, 620), (450, 1700, 1720)])
def test_the_second_step_buys_190_mw_more_at_300_dollars(load_mw, srmcp, lmp):
    desk = needing(100, "pjm-2017")
    desk.unit("Unit", 500, 20)
    priced(desk, {"A": load_mw})  # Both requirements are short together, so each price counts twice.
    assert (desk.prices()["srmcp"], desk.lmps()["A"], bool(desk.notices("shortage"))) == (srmcp, lmp, load_mw == 450)


def ramp_rates(start=START, end=START + HOUR):
    segments = [pb.RampRates.Segment(up_to_mw=242, mw_per_min=0.1), pb.RampRates.Segment(up_to_mw=260, mw_per_min=3)]
    return pb.RampRates(resource="Unit", start=start, end=end, segments=segments)


@pytest.mark.parametrize(
    ("max_mw", "offer", "more_mw"), [(300, {}, 31), (260, {}, 19), (300, {"synchronized_max_mw": 260}, 19)]
)
def test_a_unit_climbs_its_ramp_segments(max_mw, offer, more_mw):
    desk = needing(0.5, "pjm-2020", values={"reserves.second_step_mw": 0})
    desk.unit("Unit", max_mw, 20, offer=offer)
    desk.accept(ramp_rates())
    priced(desk, {"A": 240}, outputs={"Unit": 240})
    (position,) = desk.latest(pb.Schedule, minutes=5).positions
    assert (position.ten_minute_mw, position.thirty_minute_mw, desk.held("tier1")) == (1, more_mw, {"Unit": 1})


@pytest.mark.parametrize(
    ("day", "clock", "accepted"),
    [
        ("2017-07-31", "11:55", True),
        ("2017-07-31", "12:00", False),
        ("2017-07-31", "18:00", True),
        ("2017-08-01", "08:50", True),
        ("2017-08-01", "08:55", False),
    ],
)
def test_ramp_rates_go_in_with_the_offer_and_again_from_the_reliability_run_to_65_minutes_before(day, clock, accepted):
    desk = Desk(name="pjm-2020")
    desk.register("Unit", "steam", 300)
    desk.advance(at(day, clock))
    assert desk.submit(ramp_rates(at(DAY, "10:00"), at(DAY, "14:00")), "Unit").accepted == accepted


@pytest.mark.parametrize(("name", "accepted"), [("pjm-2017", False), ("pjm-2020", True)])
def test_twenty_segments_and_ramp_rates_come_with_the_2020_rules(name, accepted):
    desk = Desk(name=name)
    desk.register("Unit", "steam", 300)
    curve = schedule(*((15 * n, 20 + n) for n in range(1, 21)))
    offer = pb.EnergyOffer(resource="Unit", day=DAY, economic_max_mw=300, price_schedule=curve)
    assert [desk.submit(message).accepted for message in (offer, ramp_rates())] == [accepted] * 2


def test_the_tier2_cost_of_the_worked_example():
    offer = pb.ReserveOffer(mw=30, full_heat_rate=9000, reduced_heat_rate=9500, vom=0.5)
    assert tier2_cost(offer, 100) == pytest.approx(0.62, abs=0.005)


def test_storage_offers_only_what_it_can_hold_for_half_an_hour():
    desk = Desk()
    desk.battery("Battery", 10, energy_mwh=1)
    assert [desk.submit(pb.ReserveOffer(resource="Battery", day=DAY, mw=mw)).accepted for mw in (2, 2.1)] == [
        True,
        False,
    ]


def with_condenser(rival_price=None):
    desk = needing(20, values={"reserves.interruptible_share": 1})
    desk.unit("Base", 500, 30, kind="nuclear")
    costly = schedule((60, 200), no_load_cost=5000)
    desk.unit(
        "Jet", 60, costly, 20, "ct", must_run=False, ramp=2, start_minutes=30, condense_minutes=4, condense_mw=1.5
    )
    desk.daily(pb.ReserveOffer, resource="Jet", mw=32, price=2, condensing=True, condense_startup_cost=80)
    if rival_price:
        desk.register("Mill", "demand", 50)
        desk.daily(pb.ReserveOffer, resource="Mill", mw=50, price=rival_price)
    desk.load("Town")
    return desk


def test_a_condenser_is_committed_whole_for_the_hour_and_is_paid_its_energy_and_one_start():
    desk = with_condenser()
    desk.play([0, 1], {"A": 100}, {"Town": 100, "Base": 101.5, "Jet": -1.5})
    desk.settle(1)
    assert desk.held("tier2") == {"Jet": 32}  # 20 MW after four minutes, and six minutes at 2 MW a minute.
    assert [desk.bill(2360, hour=hour) for hour in (0, 1)] == [{"Jet": 64 + 45 + 80}, {"Jet": 64 + 45}]


@pytest.mark.parametrize(("rival_price", "winner"), [(5.8, "Mill"), (6, "Jet")])
def test_a_condensers_effective_cost_takes_in_its_energy_and_start_up(rival_price, winner):
    assert list(priced(with_condenser(rival_price), {"A": 100}).held("tier2")) == [
        winner
    ]  # $2 + ($45 + $80) / 32 = $5.91


@pytest.mark.parametrize(
    ("change", "mw"),
    [
        ({}, 30),
        ({"start_minutes": 11}, None),
        ({"outside_rto": True}, None),
        ({"offer": {"emergency_only": True}}, None),
        ({"offer": {"max_run_minutes": 29}}, None),
    ],
)
def test_non_synchronized_eligibility(change, mw):
    desk = needing(40, primary_multiple=2, values={"energy.quick_start_minutes": 0})
    desk.unit("Base", 140, 20)
    terms = {"start_minutes": 5, "ramp": 2, "must_run": False} | change
    desk.unit("Jet", 60, schedule((60, 200), startup_cost=1e6), 20, "ct", **terms)
    assert priced(desk, {"A": 100}).held("non_synchronized").get("Jet") == mw


@pytest.mark.parametrize(("name", "approved", "held"), [("pjm-2020", 1, 0), ("pjm-2020", 0, 1), ("pjm-2017", 1, 1)])
def test_a_unit_that_says_it_cannot_provide_reserve_counts_for_none_only_if_approved(name, approved, held):
    desk = needing(10, name)
    desk.unit("Unit", 500, 20)
    desk.accept(pb.ReserveExemption(resource="Unit", start=START, end=START + approved * HOUR))
    desk.play([0], {"A": 100}, no_reserve=["Unit"])
    desk.event(START + 600, 12, {"Unit": {-1: 100}})
    desk.settle()
    response = desk.latest(pb.EventResponse)
    assert (len(desk.held("tier1")), response.claimed_unavailable, response.approved) == (held, True, not held)
    assert (len(desk.notices("unapproved_claim")), len(desk.notices("unapproved_claim_in_event"))) == (12 * held, held)


def with_dasr():
    desk = Desk({"regulation.requirement_scale": 0, "reserves.penalty": 1e-9})
    desk.unit("Base", 2000, 20, kind="nuclear")
    desk.unit("Jet", 40, schedule((40, 200), no_load_cost=100), 10, "ct", must_run=False, start_minutes=20)
    desk.register("Mill", "demand", 50)
    for name, mw, price in (("Jet", 40, 1), ("Mill", 50, 3)):
        desk.daily(pb.DasrOffer, resource=name, mw=mw, price=price)
    desk.load("Town", 750)
    desk.load("City", 250)
    return desk


def test_dasr_clears_at_one_price_and_is_charged_by_real_time_load():
    desk = with_dasr()
    desk.play([0], {"A": 1000}, {"Town": 500, "City": 500, "Base": 1000})
    desk.settle()
    assert desk.held("dasr", 60, market=pb.MARKET_DAY_AHEAD, start=START) == {"Jet": 40, "Mill": 17}  # 5.7% of 1,000 MW
    assert (desk.bill(2365), desk.bill(1365)) == ({"Jet": 120, "Mill": 51}, {"Town": -85.5, "City": -85.5})


@pytest.mark.parametrize(
    ("load_mw", "outages", "jet_mwh", "paid"), [(1000, ["Jet"], 0, 0), (2030, [], 0, 0), (2030, [], 30, 1)]
)
def test_dasr_is_lost_by_a_unit_that_is_unavailable_or_fails_to_start(load_mw, outages, jet_mwh, paid):
    desk = with_dasr()
    desk.play([0], {"A": load_mw}, {"Town": 500, "Jet": jet_mwh}, outages=outages)
    desk.settle()
    assert ("Jet" in desk.bill(2365)) == paid


def drawn(seed, sub_zone_more=0.0, rto_more=0.0):
    """A market in which each requirement can be moved by itself."""
    draw = random.Random(seed)
    sub_zone_mw, rto_mw = draw.uniform(10, 60), draw.uniform(40, 120)
    desk = split(sub_zone_mw + sub_zone_more, draw.uniform(20, 150), rto_mw + rto_more)
    units = {f"U{n}": (draw.uniform(80, 160), draw.uniform(10, 90), draw.uniform(0, 7)) for n in range(6)}
    for index, (name, (max_mw, price, offer)) in enumerate(units.items()):
        desk.unit(name, max_mw, price, bus="AB"[index % 2], ramp=(ramp := draw.uniform(1, 5)))
        desk.daily(pb.ReserveOffer, resource=name, mw=10 * ramp, price=offer)
    desk.load("West")
    desk.load("East", bus="B")
    return desk, units, {"A": draw.uniform(100, 300), "B": draw.uniform(150, 300)}


@pytest.mark.parametrize("seed", range(12))
def test_prices_are_ordered_holdings_fit_and_pools_balance(seed):
    draw, (desk, units, loads) = random.Random(seed), drawn(seed)
    desk.unit(
        "Jet",
        50,
        schedule((50, 300), startup_cost=1e6),
        10,
        "ct",
        must_run=False,
        start_minutes=5,
        bus=draw.choice("AB"),
    )
    desk.play([0], loads, {"West": loads["A"], "East": loads["B"]})
    desk.event(START + 600, 15, {name: {-1: 0, 5: draw.uniform(0, 30)} for name in units})
    desk.settle()
    rto, east = desk.prices(), desk.prices(zone="East")
    assert (
        east["srmcp"] >= max(east["nsrmcp"], rto["srmcp"]) and min(east["nsrmcp"], rto["srmcp"]) >= rto["nsrmcp"] >= 0
    )
    tier1, tier2, offline = (desk.held(product) for product in ("tier1", "tier2", "non_synchronized"))
    assert not tier2.keys() & offline.keys()
    for name, (max_mw, _, _) in units.items():
        assert desk.outputs()[name] + tier1.get(name, 0) + tier2.get(name, 0) <= max_mw + 1e-5
    assert {sum(each.cents for each in posting.lines) for posting in desk.results(pb.Posting)} == {0}


@pytest.mark.parametrize("seed", range(12))
def test_each_price_is_the_cost_of_a_little_more_of_its_requirement(seed):
    def cleared(**more):
        desk, units, loads = drawn(seed, **more)
        outputs, tier2 = priced(desk, loads).outputs(), desk.held("tier2")
        cost = sum(price * outputs[name] + offer * tier2.get(name, 0) for name, (_, price, offer) in units.items())
        cost += 850 * sum(item.deficient_mw for item in desk.needs().values())
        prices = desk.latest(pb.AncillaryPrices, minutes=5).prices
        return cost, {each.zone: each.uncapped_price for each in prices if each.type == pb.PRICE_TYPE_SRMCP}

    cost, prices = cleared()
    assert (cleared(sub_zone_more=0.05)[0] - cost) / 0.05 == pytest.approx(prices["East"] - prices["RTO"], abs=0.02)
    # The RTO's primary requirement is in whole MW. A step of one may cross a breakpoint, so it lies between two prices.
    more, then = cleared(rto_more=1)
    assert prices["RTO"] - 0.01 <= more - cost <= then["RTO"] + 0.01
