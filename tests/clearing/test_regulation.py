import random
from fractions import Fraction

import numpy as np
import pytest

from gridclear import v1 as pb
from gridclear.core.domain.qualification import trial_signal
from gridclear.core.runtime import envelope, topics
from gridclear.settlement import obligations
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.regulation_credits import credit_terms
from tests.support.desk import DAY, HOUR, START, Desk, at, rules, schedule, wave

SLOPE = schedule((100, 20), (300, 40), sloped=True)


def market(requirement_mw, name="pjm-2016", **values):
    values = {key.replace("__", "."): value for key, value in values.items()}
    desk = Desk({"regulation.low_requirement_mw": requirement_mw, "reserves.penalty": 1e-9} | values, name)
    desk.unit("Marginal", 1000, 50)
    desk.load("Town")
    return desk


def store(desk, name, mw, cost, account=None, **more):
    desk.battery(name, mw, account=account)
    desk.regulation(name, mw, cost, **more)


def test_the_two_credits_of_the_worked_example():
    terms = credit_terms(*map(Fraction, ("10", "0.9", "20", "2", "1", "5.68")), rules().regulation)
    assert [np.prod(list(each.values())) for each in terms.values()] == [180, Fraction("102.24")]


def test_an_obligation_is_load_share_less_purchases_and_net_purchases_leave_out_self_supply():
    deal = pb.Bilateral(buyer="A", seller="B", product=pb.PRODUCT_REGULATION, mw=15)
    owed = obligations.obligations({"A": Fraction(10), "B": Fraction(90)}, [deal], Fraction(500))
    own = HourlyAssignment([(START, pb.Assignment(account="A", mw=20, self_scheduled=True))] * 12)
    assert (owed["A"], obligations.purchases(owed, [own])["A"]) == (35, 15)


@pytest.mark.parametrize(("affiliated", "pivotal", "price"), [(False, "", 30), (True, "ABCDEF", 10)])
def test_affiliates_are_tested_as_one_and_pivotal_suppliers_are_capped_at_cost(affiliated, pivotal, price):
    desk = market(25)
    for name in "ABCDEF":
        store(desk, name, 10, 10, price={"capability": 30})
    store(desk, "Dear", 50, 15.01, price={"capability": 40})  # Beyond 150% of the cost price, so it helps nobody pass.
    if affiliated:
        desk.accept(pb.Affiliation(account="B", supplier="A"))
    desk.forecast({"A": 400})
    desk.price({"A": 400})
    auction = desk.latest(pb.RegulationAuction)
    assert (auction.cost_price, auction.tests[0].score) == (10, 0.8 if affiliated else 1.2)
    assert "".join(test.account for test in auction.tests if test.pivotal) == pivotal
    assert desk.prices()["rmcp"] == price


def test_each_hour_publishes_what_was_self_scheduled_procured_and_deficient():
    desk = market(25)
    store(desk, "Own", 6, 10, self_scheduled=True)
    store(desk, "Pooled", 20, 10, score=0.8)
    desk.forecast({"A": 400})
    desk.price({"A": 400})
    met = desk.latest(pb.Requirements, market=pb.MARKET_HOUR_AHEAD).items[0]
    assert (met.required_mw, met.self_scheduled_mw, met.procured_mw, met.deficient_mw) == (25, 6, 16, 3)


def test_an_hours_regulation_price_is_the_mean_of_its_twelve():
    desk = market(10)
    store(desk, "Cheap", 10, 4)
    store(desk, "Dear", 10, 12)
    desk.forecast({"A": 400})
    desk.price({"A": 400}, 9)
    desk.price({"A": 400}, 3, outages=["Cheap"])
    assert desk.prices(60)["rmccp"] == (9 * 4 + 3 * 12) / 12


def test_a_unit_holds_regulation_or_tier2_and_never_both():
    required = {"reserves.largest_contingency_mw": 20, "reserves.primary_multiple": 1, "reserves.dasr_share": 0}
    desk = Desk(required | {"regulation.low_requirement_mw": 20})
    desk.unit("Marginal", 1000, 50, kind="nuclear")
    desk.unit("Unit", 300, 20)
    desk.regulation("Unit", 20)
    desk.forecast({"A": 400})
    desk.price({"A": 400})
    assert (desk.held("regulation"), desk.held("tier1"), desk.held("tier2")) == ({"Unit": 20}, {}, {})
    assert desk.needs()["RTO", "synchronized"].deficient_mw == 20


def test_a_demand_resource_regulates_by_consuming_less_and_has_no_opportunity_cost():
    desk = market(4)
    desk.register("Pumps", "demand", 10)
    desk.regulation("Pumps", 4, 7)
    desk.hour({"A": 400})
    desk.signal(wave(period=900))
    desk.telemetry("Pumps", 5 - 4 * wave(period=900), base_mw=5)
    desk.meter({"Town": 400})
    desk.settle()
    assert (desk.latest(pb.Score).score, desk.prices(60)["rmcp"], desk.bill(2340)) == (1, 7, {"Pumps": 28})


def test_the_performance_offer_is_priced_at_the_mean_mileage_of_the_last_days():
    desk = market(10, regulation__mileage_days=1)
    store(desk, "Battery", 10, 0, performance=1)
    desk.hour({"A": 400})
    desk.signal(wave(period=150))
    assert desk.prices()["rmpcp"] == 6
    desk.play([3], {"A": 400})
    assert desk.prices()["rmpcp"] == (48 + 23 * 6) / 24  # The opening mileage stands in for the hours not yet run.


def test_a_pivotal_supplier_keeps_a_price_offer_that_is_below_its_cost():
    desk = market(10)
    store(desk, "Only", 10, 10, price={"capability": 4})
    desk.hour({"A": 400})
    assert desk.latest(pb.RegulationAuction).tests[0].pivotal and desk.prices()["rmcp"] == 4


@pytest.mark.parametrize(("name", "lost"), [("pjm-2016", 600), ("rmistf-1", 200)])
def test_opportunity_cost_is_on_the_lesser_schedule_or_under_the_proposal_on_the_committed_one(name, lost):
    desk = market(20, name)
    desk.register("Unit", "hydro", 100)
    offered = {"price_schedule": schedule((100, 40)), "cost_schedules": [schedule((100, 10)), schedule((100, 20))]}
    desk.accept(pb.EnergyOffer(resource="Unit", day=DAY, economic_max_mw=100, **offered))
    desk.regulation("Unit", 20)
    desk.hour({"A": 400})
    assert desk.prices()["rmcp"] == lost / 20


@pytest.mark.parametrize(("kind", "prices", "make_whole"), [("steam", [11.92, 11], 18.33), ("ct", [11, 11], 0)])
def test_shoulders_count_on_the_way_in_and_out_but_not_between_hours_nor_for_a_ct(kind, prices, make_whole):
    """20 MW at 4 MW a minute takes five minutes, so a shoulder is a twelfth of $220."""
    desk = market(20)
    desk.unit("Unit", 300, SLOPE, min_mw=100, ramp=4, kind=kind)
    desk.regulation("Unit", 20)
    desk.forecast({"A": 400}, hours=2)
    for hour in range(2):
        desk.price({"A": 400}, 12)
        desk.signal(wave(), start=START + hour * HOUR)
        desk.telemetry("Unit", 280 + 20 * wave(), START + hour * HOUR, base_mw=280)
        desk.meter({"Town": 400}, hour)
    desk.settle(1)
    assert [desk.prices(60, start=START + hour * HOUR)["rmcp"] for hour in range(2)] == pytest.approx(prices, abs=0.005)
    assert [desk.bill(2340, "make-whole", hour).get("Unit", 0) for hour in range(2)] == [0, make_whole]


def test_a_resource_that_is_lost_is_replaced_within_the_hour_and_its_stand_in_sets_the_price():
    desk = market(20)
    for name, cost, score in (("First", 1, 1), ("Second", 2, 1), ("Third", 4, 0.8), ("Fourth", 9, 1)):
        store(desk, name, 10, cost, score=score)
    desk.forecast({"A": 400})
    desk.price({"A": 400})
    assert desk.held("regulation") == {"First": 10, "Second": 10}
    desk.price({"A": 400}, outages=["First"])
    assert desk.held("regulation") == {"Second": 10, "Third": 10, "Fourth": 2}
    assert desk.prices()["rmcp"] == 9
    assert [item.resource for item in desk.latest(pb.Assignments).items if pb.PRICE_TYPE_RMCP in item.sets] == [
        "Fourth"
    ]


def test_a_fleets_signal_is_bounded_by_its_treg_until_the_interval_ends():
    desk = market(20)
    for name in ("One", "Two"):
        store(desk, name, 10, 1, account="Fleet")
    desk.forecast({"A": 400})
    desk.price({"A": 400})
    treg = pb.FleetCapability(start=START, signal=pb.SIGNAL_TYPE_REGA, mw=12)
    desk.host.send(topics.CONTROL, envelope.wrap(treg, pb.Caller(account="Fleet")))
    desk.signal(np.full(300, -0.5))
    fleets = [block.fleets[0] for block in desk.results(pb.FleetSignals)]
    assert [(each.assigned_mw, each.capability_mw, each.mw[0]) for each in fleets] == [(20, 12, -6), (20, 20, -10)]


def test_a_fleet_is_scored_from_creg_and_unit_reg():
    desk = market(20)
    for name in ("One", "Two"):
        store(desk, name, 10, 1, account="Fleet")
    desk.hour({"A": 400})
    desk.signal(signal := np.repeat([1, -1] * 60, 15))
    for first in range(0, 1800, 150):
        units = [
            {"resource": name, "share": share, "base_point_mw": [3] * 150}
            for name, share in (("One", 2 / 3), ("Two", 1 / 3))
        ]
        block = pb.FleetTelemetry(start=START + 2 * first, period_seconds=2, units=units)
        block.regulation_mw.extend(15.0 * signal[first : first + 150])
        desk.host.send(topics.TELEMETRY, envelope.wrap(block, pb.Caller(account="Fleet")))
    desk.settle()
    assert [desk.latest(pb.Score, resource=name).precision for name in ("One", "Two")] == [1, 0.5]


def trial(day, mw=5, **more):
    return pb.RegulationTest(resource="New", signal=2, mw=mw, start=at(f"2017-08-{day:02d}", "10:00"), **more)


def hold(desk, test, share=1):
    desk.accept(test, "New")
    desk.advance(test.start + 2400)
    desk.telemetry("New", trial_signal(test.signal) * test.mw * share, test.start)
    desk.advance(test.start + HOUR)
    return desk.latest(pb.Standing).qualified_mw


@pytest.fixture
def newcomer():
    desk = Desk(name="rmistf-1")
    desk.battery("New", 10)
    return desk


def test_qualifying_takes_three_passes_in_a_row_and_an_uprate_takes_one(newcomer):
    steps = [(1, 5, 1), (2, 5, 0.2), (3, 5, 1), (4, 4, 1), (5, 5, 1), (6, 8, 1)]
    assert [hold(newcomer, trial(day, mw), share) for day, mw, share in steps] == [0, 0, 0, 0, 4, 8]
    offer = pb.RegulationOffer(resource="New", day="2017-08-08", signal=2, mw=8, cost={})
    assert newcomer.submit(offer, "New").accepted
    offer.signal = pb.SIGNAL_TYPE_REGA
    assert newcomer.submit(offer, "New").rule == "regulation_qualification", "each signal has its own tests"
    assert newcomer.submit(trial(9, 10), "New").rule == "uprate", "one a month"


def test_the_limits_on_scheduling_tests(newcomer):
    hold(newcomer, trial(1, self_test=True))
    assert newcomer.submit(trial(1), "New").rule == "deadline"
    assert newcomer.submit(trial(2, self_test=True), "New").rule == "self_test"
    assert newcomer.submit(trial(2), "New").accepted
    assert newcomer.submit(trial(2, 6), "New").rule == "test_schedule"


def test_a_test_without_telemetry_fails(newcomer):
    newcomer.accept(trial(1), "New")
    newcomer.advance(trial(1).start + HOUR)
    assert not newcomer.latest(pb.TestResult).passed and not newcomer.latest(pb.TestResult).HasField("score")


@pytest.mark.parametrize(("name", "tested"), [("pjm-2016", 0.75), ("rmistf-1", 0.95)])
def test_a_disqualification_reaches_clearing_and_intake(name, tested):
    desk = market(10, name, qualification__history_hours=2)
    store(desk, "Poor", 10, 1, score=tested)
    desk.forecast({"A": 400}, hours=4)
    desk.price({"A": 400}, 12)
    desk.signal(signal := np.repeat([1, -1] * 60, 15))
    desk.telemetry("Poor", 0 * signal)
    desk.advance(START + 2 * HOUR)
    assert "Poor is disqualified from rega" in desk.notices("disqualified")[0]
    assert desk.held("regulation", 60, start=START + 3 * HOUR) == {}
    offer = pb.RegulationOffer(resource="Poor", day="2017-08-02", signal=1, mw=10, cost={})
    assert desk.submit(offer, "Poor").rule == "regulation_disqualified"


def random_hour(seed, order):
    dice = random.Random(seed)
    desk = market(dice.uniform(10, 120), dice.choice(["pjm-2013", "pjm-2016", "pjm-2017", "rmistf-2"]))
    fleet = [
        (
            f"R{n}",
            dice.random() < 0.5,
            dice.randint(1, 20),
            dice.choice([2, 5, 5, 9]),
            dice.choice([0.8, 0.9, 1]),
            dice.random(),
        )
        for n in range(dice.randint(2, 9))
    ]
    for name, is_unit, mw, cost, score, luck in random.Random(order).sample(fleet, len(fleet)):
        if is_unit:
            desk.unit(name, 60, 30 + 40 * luck, ramp=5, account=f"S{mw % 5}")
        else:
            desk.battery(name, mw, account=f"S{mw % 5}")
        terms = {"price": {"capability": 30 * luck}, "self_scheduled": luck < 0.15}
        desk.regulation(name, mw, cost, 0.1, "rega" if is_unit else "regd", score, **terms)
    desk.hour({"A": 600})
    desk.signal(wave(period=900), wave())
    for item in desk.latest(pb.Assignments, minutes=5).items:
        if item.signal:
            desk.telemetry(item.resource, 0.9 * item.mw * (wave() if item.signal == 2 else wave(period=900)))
    desk.meter({"Town": 600})
    desk.settle()
    return desk


@pytest.mark.parametrize("seed", range(25))
def test_what_holds_in_every_hour(seed):
    desk = random_hour(seed, order=0)
    held = [item for item in desk.latest(pb.Assignments, minutes=5).items if item.signal]
    (met,) = (item for item in desk.latest(pb.Requirements, minutes=5).items if item.need == pb.NEED_REGULATION)
    assert sum(i.mw * i.benefits_factor * i.historic_score for i in held) + met.deficient_mw >= met.required_mw - 0.011
    spare = [each for each in desk.latest(pb.RegulationAuction).offers if each.cleared_mw < each.offer.mw]
    assert not (met.deficient_mw and [each for each in spare if each.offer.rank_price < 1000])
    for prices in (desk.prices(5), desk.prices(60)):
        assert prices["rmcp"] == pytest.approx(prices["rmccp"] + prices["rmpcp"], abs=1e-9)
    lines = [line for posting in desk.results(pb.Posting) for line in posting.lines if line.item == 2340]
    for item in (item for item in held if not item.self_scheduled):
        paid = sum(line.cents for line in lines if line.resource == item.resource) / 100
        assert paid >= item.mw * (item.offer_price + item.performance_price) + item.opportunity_cost - 0.005
    assert sum(desk.bill(2340).values()) == pytest.approx(-desk.bill(1340).get("Town", 0), abs=1e-6)
    assert random_hour(seed, order=1).results(pb.Posting) == desk.results(pb.Posting)
