"""The pay of products that a rulebook adds, and of products that it does not pay."""

from fractions import Fraction

import pytest

from gridclear import v1 as pb
from gridclear.errors import InputError
from gridclear.settlement import items
from tests.support.desk import DAY, HOUR, INTERVAL, START, rules, schedule
from tests.support.settling import DA, RT, Settling, assigned, lmps, prices, regulating, score


def product(name="ramp", direction="up", **more):
    own = {"direction": direction, "response_minutes": 20} | more
    required = {"met_by": [name], "mw": 30, "penalty": 200}
    return {f"products.{name}.{key}": value for key, value in own.items()} | {
        f"requirements.{name}.{key}": value for key, value in required.items()
    }


def ramping(mw=(10,) * 6 + (30,) * 6, price=(12,) * 6 + (48,) * 6, **keys):
    market = Settling(product(**keys))
    market.hour([[assigned("ramp", each)] for each in mw], [{"ramp": each} for each in price])
    return market


def test_by_five_minutes_each_interval_has_a_line_and_load_pays_by_the_hour():
    market = ramping()
    assert [(line.start, line.minutes, line.part, line.cents) for line in market.lines(9000)] == [
        (START + index * INTERVAL, 5, "ramp", 1000 if index < 6 else 12_000) for index in range(12)
    ]
    assert [(line.account, line.minutes, line.cents) for line in market.lines(8000)] == [
        ("City", 0, -58_500),
        ("Town", 0, -19_500),
    ]
    assert "ramp/2017-08-01T04:00:00Z" in {posting.pool for posting in market.settle()}
    statement = [each for each in market.settle(pb.Statement) if each.account == "Unit"][-1]
    assert {each.item: each.cents for each in statement.items}[9000] == 78_000


def test_by_the_hour_it_is_the_mean_mw_at_the_mean_price():
    assert [(line.minutes, line.cents) for line in ramping(settlement_minutes=60).lines(9000)] == [(0, 20 * 30 * 100)]


def test_a_resources_hour_is_rounded_once_and_each_line_says_how():
    market = ramping([1] * 12, [1] * 12)  # A twelfth of $1 is 8 1/3 cents.
    lines = market.lines(9000)
    assert [line.cents for line in lines] == [9] * 4 + [8] * 8
    found = market.explain(lines[1])
    assert (found.arithmetic, Fraction(found.exact)) == ("1 * 1 * 5 / 60", Fraction(1, 12))
    assert "so that the hour's intervals add up" in found.rounding
    assert found.inputs[1].source.startswith("The price of ramp in the 5 minutes from 2017-08-01 00:05 EDT")
    assert {each.name: each.value for each in found.rules}["products.ramp.direction"] == '"up"'


def test_no_line_is_a_cent_from_its_formula_when_the_hour_rounds_up():
    market = ramping([1] * 12, [131.88] + [0.0057] * 11)  # 1,099 cents, and then 0.0475 of a cent eleven times.
    assert [line.cents for line in market.lines(9000)] == [1099, 1]


@pytest.mark.parametrize(("by_zone", "near"), [({"ramp": 10, "ramp East": 25}, 50), ({"ramp": 10}, 20)])
def test_a_resource_takes_its_zones_price_or_else_the_rtos(by_zone, near):
    market = Settling(product())
    market.hour([[assigned("ramp", 2), assigned("ramp", 2, "Near", zone="East")]] * 12, [by_zone] * 12)
    assert market.bill(9000) == {"Unit": 20, "Near": near}


def test_a_corrected_interval_posts_its_difference_which_is_explained():
    market = ramping()
    market.settle()
    market.send(prices({"ramp": 0}, START + HOUR // 2, 5, version=2))
    *_, withdrawn = market.lines(9000)
    assert (market.bill(9000), market.bill(8000)) == ({"Unit": 660}, {"Town": -165, "City": -495})
    assert (withdrawn.start, market.explain(withdrawn).exact) == (START + HOUR // 2, "-120")


def test_an_assignment_with_no_price_or_no_product_is_reported():
    market = Settling(product())
    market.hour([[assigned("ramp", 12), assigned("other", 1)]] * 12, [{"ramp": 1}] * 11 + [{}])
    assert market.bill(9000) == {"Unit": 11}
    assert market.notices() == [
        "other was assigned, but the day's rules have no such product.",
        "ramp had no price from 2017-08-01 00:55 EDT, and is unpaid.",
    ]


def committed(market, day_ahead=False, mw=60, **hour):
    """Unit offers at $50, runs as dispatched for the hour, and is paid an LMP of $20."""
    limits = {"economic_min_mw": 40, "economic_max_mw": 100}
    market.send(pb.EnergyOffer(resource="Unit", day=DAY, price_schedule=schedule((100, 50)), **limits))
    position = pb.Schedule.Position(resource="Unit", mw=mw, committed=True, max_mw=100)
    if day_ahead:
        market.send(pb.Schedule(market=DA, start=START, minutes=60, positions=[position]), lmps(20, DA))
    for start in range(START, START + HOUR, INTERVAL):
        market.send(pb.Schedule(market=RT, start=start, minutes=5, positions=[position]))
    market.hour(unit_mwh=mw, **hour)
    return market


RAISED = {"assignments": [[assigned("ramp", 20)]] * 12, "by_interval": [{"ramp": 30}] * 12}
"""It is raised 20 MW above its minimum, at a loss of $30 on each, and that is the price."""


@pytest.mark.parametrize(("paid", "pay", "uplift"), [(True, {"Unit": 600}, 40 * 30), (False, {}, 60 * 30)])
def test_a_unit_that_is_raised_for_a_down_product_is_made_whole_once(paid, pay, uplift):
    market = committed(Settling(product(direction="down", paid=paid)), **RAISED)
    assert (market.bill(9000), market.bill(2375)) == (pay, {"Unit": uplift})


@pytest.mark.parametrize("rule", ["incremental", "total_offer"])
def test_reactive_services_do_not_pay_again_for_what_was_raised_for_a_down_product(rule):
    market = committed(Settling(product(direction="down") | {"uplift.reactive_credit": rule}), **RAISED)
    market.send(pb.Directive(resource="Unit", start=START, end=START + HOUR, reason="REASON_REACTIVE_RAISE", mw=40))
    assert [market.bill(item) for item in (9000, 2378, 2375)] == [{"Unit": 600}, {"Unit": 40 * 30}, {}]
    assert market.explain(market.lines(2378)[0]).exact == "1200"


def test_a_day_ahead_product_is_paid_by_the_hour_and_offsets_the_day_ahead_credit_as_dasr_does():
    market = committed(Settling(product(market="day_ahead")), day_ahead=True)
    awards = pb.Assignments(market=DA, start=START, minutes=60, items=[assigned("ramp", 10), assigned("dasr", 5)])
    market.send(awards, prices({"ramp": 7, "dasrmcp": 2}, market=DA))
    assert [(line.minutes, line.cents) for line in market.lines(9000)] == [(0, 7000)]
    assert [market.bill(item) for item in (2365, 2370, 2375)] == [{"Unit": 10}, {"Unit": 60 * 30 - 70 - 10}, {}]
    assert market.report("reserve_credits")[0].figures[7] == 5


def every_product(values):
    """Regulation earns $100 and $50 of make-whole, Tier 1 $160, Tier 2 $80 and $10, non-synchronized $20, DASR $10."""
    market = Settling(values)
    near = [assigned("tier1", 20, "Near"), assigned("tier2", 10, "Near", offer_price=9)]
    each = [regulating(10, offer_price=15), *near, assigned("non_synchronized", 10, "Near")]
    market.hour([each] * 12, [{"rmccp": 10, "srmcp": 8, "nsrmcp": 2}] * 12)
    awards = pb.Assignments(market=DA, start=START, minutes=60, items=[assigned("dasr", 5)])
    market.send(score(1), awards, prices({"dasrmcp": 2}, market=DA))
    return market


@pytest.mark.parametrize(
    ("unpaid", "dollars"),
    [
        ("", [150, 250, 20, 10]),
        ("regulation", [0, 250, 20, 10]),
        ("tier1", [150, 90, 20, 10]),
        ("tier2", [150, 160, 20, 10]),
        ("non_synchronized", [150, 250, 0, 10]),
        ("dasr", [150, 250, 20, 0]),
    ],
)
def test_a_product_that_is_not_paid_has_no_credits_and_no_charges(unpaid, dollars):
    market = every_product({f"products.{unpaid}.paid": False} if unpaid else {})
    assert [sum(market.bill(item).values()) for item in (2340, 2360, 2362, 2365)] == dollars
    assert [-sum(market.bill(item).values()) for item in (1340, 1360, 1362, 1365)] == dollars


@pytest.mark.parametrize(("paid", "premium"), [(True, 30 * 0.2 * 50), (False, 0)])
def test_unpaid_tier1_has_no_premium_and_still_meets_its_owners_obligation(paid, premium):
    market = Settling({"products.tier1.paid": paid})
    own = pb.Assignment(resource="Unit", account="Town", product=pb.PRODUCT_TIER1, mw=30)
    market.hour([[own, assigned("tier2", 90, "Near")]] * 12, [{"srmcp": 2}] * 12)
    span = {"start": START + 600, "end": START + 600 + 12 * 60}
    market.send(pb.EventResponse(event="E", resource="Unit", account="Town", tier1_mw=30, response_mw=30, **span))
    assert market.bill(2360).get("Town", 0) == premium
    assert market.bill(1360, "tier 2") == {"City": -180}  # Town owes a quarter of 120 MW, and has 30 of its own.


def test_operating_reserve_pays_a_turbine_for_running_out_of_merit_if_tier2_does_not():
    tier2 = [[assigned("tier2", 10, minimum_mw=40, minimum_cost=40 * 50)]] * 12
    for paid, credits in ((True, [{"Unit": 1200}, {}]), (False, [{}, {"Unit": 1200}])):
        market = committed(Settling({"products.tier2.paid": paid}), day_ahead=True, mw=40, assignments=tier2)
        assert [market.bill(2360), market.bill(2370)] == credits


@pytest.mark.parametrize("name", items.pools(rules()))
def test_no_product_can_be_added_under_the_name_of_a_pool(name):
    with pytest.raises(InputError, match=f"products.{name}"):
        rules(values=product(name))
