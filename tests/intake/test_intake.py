import math

import pytest

from gridclear import v1 as pb
from tests.support.desk import DAY, HOUR, START, Desk, at, schedule


@pytest.fixture
def desk():
    desk = Desk()
    desk.unit("Coal", 100, 20, min_mw=20, ramp=3, account="Ann")
    desk.battery("BESS-2", 10, energy_mwh=1, account="Bob")
    desk.regulation("Coal", 10)
    desk.accept(pb.Qualification(resource="Coal", signal=pb.SIGNAL_TYPE_REGA, mw=50, test_score=0.8))
    return desk


def energy(*points, **more):
    fields = {"resource": "Coal", "day": DAY, "economic_min_mw": 20, "economic_max_mw": 100} | more
    return pb.EnergyOffer(price_schedule=schedule(*points or [(100, 20)]), **fields)


def regulation(**more):
    return pb.RegulationOffer(**{"resource": "Coal", "day": DAY, "signal": 1, "mw": 10, "cost": {}} | more)


def tier2(price):
    costs = {"full_heat_rate": 9000, "reduced_heat_rate": 9500, "vom": 0.5}
    return pb.ReserveOffer(resource="Coal", day=DAY, mw=30, price=price, **costs)


def update(hour=0):
    return pb.HourlyUpdate(resource="Coal", product=pb.PRODUCT_REGULATION, start=START + hour * HOUR, mw=5)


@pytest.mark.parametrize(
    ("message", "rule"),
    [
        (energy((100, 1000)), ""),
        (energy((100, 1000.01)), "energy_offer_cap"),
        (energy(*[(10 * n, 20) for n in range(1, 11)]), ""),
        (energy(*[(10 * n, 20) for n in range(1, 12)]), "energy_segments"),
        (energy((50, 30), (100, 20)), "energy_schedule"),
        (energy((90, 30)), "energy_schedule"),
        (energy((100, math.nan)), "form"),
        (energy(day="2017-02-30"), "form"),
        (energy(day="2018-08-01"), "horizon"),
        (energy(resource="BESS-2"), "ownership"),
        (regulation(cost=None, self_scheduled=True), "regulation_cost_offer"),
        (regulation(cost={"capability": 14}, incurred={"capability": 2}), ""),
        (regulation(cost={"capability": 14.01}, incurred={"capability": 2}), "regulation_cost_cap"),
        (regulation(cost={"performance": 0.1}), "regulation_cost_cap"),
        (regulation(price={"capability": 94, "performance": 1}), ""),
        (regulation(price={"capability": 94.01, "performance": 1}), "regulation_offer_cap"),
        (regulation(mw=0.09), "regulation_size"),
        (regulation(mw=15.1), "regulation_size"),
        (regulation(signal=pb.SIGNAL_TYPE_REGD), "regulation_qualification"),
        (tier2(8.11), ""),  # Its cost is $0.6157.
        (tier2(8.12), "reserve_offer_cap"),
        (pb.Forecast(start=START), "operator_only"),
        (pb.Resource(resource="New", account="Bob", bus="A", kind=1), "ownership"),
        (pb.Resource(resource="BESS-2", bus="A", kind=1), "ownership"),
        (pb.Resource(resource="New", bus="Z", kind=1), "network"),
    ],
)
def test_a_verdict_names_the_rule_that_was_broken(desk, message, rule):
    verdict = desk.submit(message, "Ann")
    assert (verdict.accepted, verdict.rule) == (not rule, rule)


@pytest.mark.parametrize(
    ("message", "closes"),
    [(energy(), "12:00"), (regulation(), "18:00"), (tier2(1), "18:00"), (update(), "23:00")],
)
def test_a_submission_at_the_deadline_is_late(desk, message, closes):
    desk.advance(at("2017-07-31", closes) - 300)
    assert desk.submit(message, "Ann").accepted
    desk.advance(at("2017-07-31", closes))
    assert desk.submit(message, "Ann").rule == "deadline"


@pytest.mark.parametrize("lack", ["outside_rto", "no_agc", "no_telemetry"])
def test_a_regulating_resource_is_inside_the_rto_takes_agc_and_is_telemetered(desk, lack):
    desk.battery("Far", 10, account="Ann", **{lack: True})
    assert desk.submit(regulation(resource="Far"), "Ann").rule == "regulation_eligibility"


def test_a_battery_offers_only_the_reserve_that_it_can_hold_for_half_an_hour(desk):
    assert desk.submit(pb.ReserveOffer(resource="BESS-2", day=DAY, mw=2), "Bob").accepted
    assert desk.submit(pb.ReserveOffer(resource="BESS-2", day=DAY, mw=2.1), "Bob").rule == "reserve_size"


def test_a_repeat_takes_effect_once_even_after_the_deadline(desk):
    first = desk.submit(energy((100, 25)), "Ann", key="mine")
    desk.advance(at("2017-07-31", "13:00"))
    assert desk.submit(energy((100, 25)), "Ann", key="mine") == first
    assert len(desk.results(pb.Submission, key="mine")) == 1
    assert desk.submit(energy((100, 26)), "Ann", key="mine").rule == "key_reused"


def deal(action, **terms):
    return pb.Bilateral(deal="D", action=f"ACTION_{action}", **terms)


TERMS = {"buyer": "Ann", "seller": "Bob", "product": 1, "mw": 5, "start": START, "end": START + 96 * HOUR}


def test_a_bilateral_is_entered_by_its_buyer_and_confirmed_by_its_seller_and_then_cannot_change(desk):
    assert desk.submit(deal("ENTER", **TERMS), "Bob").rule == "ownership"
    desk.accept(deal("ENTER", **TERMS), "Ann")
    assert desk.submit(deal("CONFIRM"), "Ann").rule == "bilateral"
    assert desk.submit(deal("CONFIRM"), "Eve").rule == "ownership"
    desk.accept(deal("CONFIRM"), "Bob")
    assert desk.submit(deal("ENTER", **TERMS | {"mw": 6}), "Ann").rule == "bilateral"
    desk.advance(START + 2 * HOUR + 600)
    desk.accept(deal("DELETE"), "Ann")
    assert desk.latest(pb.Submission).bilateral.end == START + 2 * HOUR


@pytest.mark.parametrize(("clock", "starts"), [("15:55", "2017-08-01"), ("16:00", "2017-08-02")])
def test_a_late_confirmation_starts_a_bilateral_on_the_day_of_confirmation(desk, clock, starts):
    desk.accept(deal("ENTER", **TERMS), "Ann")
    desk.advance(at("2017-08-02", clock))
    desk.accept(deal("CONFIRM"), "Bob")
    assert desk.latest(pb.Submission).bilateral.start == at(starts)


def test_an_initial_state_for_another_day_does_not_replace_one_that_has_yet_to_be_used(desk):
    def state(days, *units):
        return pb.InitialState(start=START + 24 * days * HOUR, units=units)

    desk.accept(state(0, {"resource": "Coal", "on": True}))
    desk.accept(state(0, {"resource": "Coal"}))
    assert desk.submit(state(1, {"resource": "Coal"})).rule == "initial_state"
    desk.accept(state(0))
    desk.accept(state(1, {"resource": "Coal"}))


def site(**more):
    return pb.Site(site="S", mw=1, interval_meter=True, **more)


def meter(name):
    return pb.MeterData(start=START - 24 * HOUR, readings=[{"resource": name}])


@pytest.mark.parametrize(
    ("message", "rule", "reason"),
    [
        (energy(resource="Town"), "eligibility", "Town is of the kind load, and only generators offer energy."),
        (pb.DemandBid(resource="Coal", day=DAY), "eligibility", "Coal is of the kind steam, and only a load bids"),
        (pb.EnergyBid(resource="Coal", day=DAY), "eligibility", "offers a schedule, not blocks"),
        (pb.EnergyBid(resource="BESS-2", day=DAY, stored_mwh=1.5), "range", "1.5; it must be from 0 to 1."),
        (pb.EnergyBid(resource="BESS-2", day=DAY, stored_mwh=1), "", ""),
        (site(resource="Coal"), "eligibility", "only a demand resource has sites"),
        (site(resource="Mill"), "", ""),
        (meter("Mill"), "eligibility", "metered with a load"),
        (meter("Inc"), "eligibility", "a virtual has no meter"),
        (meter("Town"), "", ""),
        (pb.Outage(outage="O", resource="Town", start=START, end=START), "eligibility", "only a plant"),
        (pb.Directive(resource="Town"), "eligibility", "only a generator can be directed"),
        (pb.Directive(resource="Coal", reason=1, start=START, end=START, mw=101), "range", "from 0 to 100."),
        (pb.BlackStart(resource="Town", month="2017-08"), "eligibility", "cannot black start"),
        (pb.BlackStart(resource="Coal", month="2017-08", mw=101), "range", "from 0 to 100."),
    ],
)
def test_a_resource_does_only_what_its_kind_and_size_allow(desk, message, rule, reason):
    for name, kind in (("Town", "load"), ("Mill", "demand"), ("Inc", "increment")):
        desk.register(name, kind, 10)
    verdict = desk.submit(message)
    assert verdict.rule == rule and reason in verdict.reason
