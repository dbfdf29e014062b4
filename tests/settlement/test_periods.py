"""Every line and every fact is keyed by its period. Settlement is fed messages here, with no other service."""

from fractions import Fraction

import pytest

from gridclear import v1 as pb
from gridclear.core.domain.periods import Period
from gridclear.errors import BrokenInvariant
from gridclear.settlement.ledger.lines import Draft, Party, charges, rounded_once
from tests.support.desk import HOUR, INTERVAL, START, Desk
from tests.support.settling import RT, Settling, prices, regulating, score

HALF_PAST = START + HOUR // 2


def twelve_lines(dollars=30, minutes=5):
    return [
        pb.LedgerLine(account=account, item=item, cents=cents, start=start * bool(minutes), minutes=minutes)
        for start in range(START, START + HOUR, INTERVAL)
        for account, item, cents in (("Unit", 2340, dollars * 100), ("Town", 1340, -dollars * 100))
    ]


def test_twelve_five_minute_lines_of_30_dollars_bill_360():
    posting = Settling().ledger.post("regulation", START, twelve_lines(), 0)
    assert sum(line.cents for line in posting.lines if line.account == "Unit") == 36_000


def test_a_second_line_for_one_key_is_an_error():
    with pytest.raises(BrokenInvariant, match="regulation/2017-08-01T04:00:00Z has two lines for"):
        Settling().ledger.post("regulation", START, twelve_lines(minutes=0), 0)


def test_a_line_that_is_withdrawn_keeps_its_period():
    ledger = Settling().ledger
    ledger.post("regulation", START, twelve_lines(), 0)
    correction = ledger.post("regulation", START, twelve_lines()[:-2], 0)
    last = START + 55 * 60
    assert [(line.start, line.minutes, line.cents) for line in correction.lines] == [(last, 5, 3000), (last, 5, -3000)]


def test_one_accounts_shares_in_twelve_intervals_are_twelve_shares():
    inputs = {"credits": Fraction(30)}
    drafts = [Draft(Party("Town"), 1340, "share", "-credits", inputs, each) for each in Period(START, 60).split(5)]
    assert [line.cents for line in rounded_once(drafts, adding_up_to=-36_000)] == [-3000] * 12
    with pytest.raises(BrokenInvariant, match="two shares"):
        rounded_once([drafts[0]] * 2)
    with pytest.raises(BrokenInvariant, match="do not add up"):
        rounded_once(drafts, adding_up_to=-3000)


def test_money_is_never_shared_among_nobody():
    with pytest.raises(BrokenInvariant, match="nobody to charge"):
        charges([pb.LedgerLine(cents=1)], 1340, "share", load_mwh={})


def regulated(mw=(10,) * 12, rmccp=(20,) * 12, values=None, **offer):
    market = Settling(values)
    market.hour([[regulating(each, **offer)] for each in mw], [{"rmccp": each, "rmpcp": 0} for each in rmccp])
    return market


def test_a_score_at_half_past_counts_by_the_mw_that_it_covers():
    market = regulated(mw=[10] * 6 + [30] * 6)
    market.send(score(1, minutes=30), score(0.5, HALF_PAST, 30))
    assert market.bill(2340) == {"Unit": (10 * 1 + 30 * 0.5) / 2 * 20}
    assert market.notices() == []


def test_the_least_paid_score_applies_to_each_score_and_make_whole_leaves_out_what_earned_nothing():
    market = regulated(offer_price=25)
    market.send(score(0.9, minutes=30), score(0.2, HALF_PAST, 30))
    assert market.bill(2340, "capability") == {"Unit": 10 * 0.9 / 2 * 20}
    assert market.bill(2340, "make-whole") == {"Unit": 10 * 25 / 2 - 90}


def test_an_assignment_that_no_score_covers_is_reported_and_paid_when_one_comes():
    market = regulated()
    market.send(score(1, minutes=30))
    assert market.bill(2340) == {"Unit": 100}
    assert market.notices() == [
        "Unit has no score for 30 minutes of its regulation. They earn nothing until one comes."
    ]
    market.send(score(1, HALF_PAST, 30))
    assert market.bill(2340) == {"Unit": 200}


def test_of_scores_that_overlap_the_shorter_stands_and_that_is_reported():
    market = regulated()
    market.send(score(0.5, minutes=30), score(1))
    assert market.bill(2340) == {"Unit": 150}
    assert market.notices() == [
        "Unit has scores of several lengths in the hour. Where they overlap, the shortest stands."
    ]


def test_a_new_version_replaces_a_score_and_an_old_one_is_refused():
    market = regulated()
    market.send(score(0.5, version=2), score(0.5, version=2), score(1, version=1))
    assert market.bill(2340) == {"Unit": 100}
    (notice,) = market.notices()
    assert notice.endswith("is not used: another is filed for that period, and this is no later version of it.")
    market.send(score(0.75, version=3))
    assert market.bill(2340) == {"Unit": 150}


@pytest.mark.parametrize(
    "fact",
    [
        score(0.5, HALF_PAST),
        score(0.5, minutes=7),
        prices({"rmccp": 99}, HALF_PAST, 30),
        prices({"rmccp": 99}, HALF_PAST, 60),
        pb.Lmps(market=RT, start=HALF_PAST, minutes=30),
        pb.Lmps(market=pb.MARKET_DAY_AHEAD, start=START, minutes=5),
        pb.Schedule(market=pb.MARKET_DAY_AHEAD, start=HALF_PAST, minutes=60),
        pb.Assignments(market=RT, start=START, minutes=30),
        pb.Assignments(market=RT, start=START, minutes=5),
        pb.Mileage(start=HALF_PAST, rega=5),
        pb.Reduction(start=HALF_PAST, resource="Unit", reduction_mwh=5),
        pb.MeterData(start=HALF_PAST, readings=[{"resource": "Town", "mwh": 5}]),
        pb.Bilateral(buyer="Town", seller="Unit", product=1, mw=1, start=START, end=HALF_PAST, confirmed=True),
        pb.Directive(resource="Unit", start=HALF_PAST, end=START + HOUR),
    ],
    ids=lambda fact: type(fact).__name__,
)
def test_a_fact_that_no_bill_can_use_is_reported_and_changes_nothing(fact):
    market = regulated()
    market.send(score(1), fact)
    assert market.bill(1340) == {"Town": -50, "City": -150}
    (notice,) = market.notices("unused_fact")
    assert notice.startswith(f"The {type(fact).__name__} from 2017-08-01 00:")


def test_two_readings_of_one_meter_in_one_message_are_refused():
    desk = Desk()
    desk.load("Town")
    readings = [{"resource": "Town", "mwh": mwh} for mwh in (5, 6)]
    verdict = desk.submit(pb.MeterData(start=desk.now - HOUR, readings=readings))
    assert verdict.reason == "Town has two different readings for the hour. Send one."


def test_a_bilateral_in_a_zone_that_the_network_has_dropped_is_reported():
    market = regulated()
    terms = {"buyer": "Town", "seller": "Unit", "product": pb.PRODUCT_TIER2, "mw": 1, "confirmed": True}
    market.send(score(1), pb.Bilateral(deal="D", zone="Gone", start=START, end=START + HOUR, **terms))
    assert market.notices() == ["The bilateral D is left out, since the hour has no reserve zone Gone."]


FIVE = {"regulation.settlement_minutes": 5}


@pytest.mark.parametrize(("values", "credit"), [({}, 20 * 0.8 * 30), (FIVE, (10 * 12 + 30 * 48) / 2 * 0.8)])
def test_by_five_minutes_regulation_earns_more_where_its_mw_rise_with_the_price(values, credit):
    market = regulated([10] * 6 + [30] * 6, [12] * 6 + [48] * 6, values)
    market.send(score(0.8))
    assert market.bill(2340) == {"Unit": credit}
    assert [(line.account, line.minutes, line.cents) for line in market.lines(1340)] == [
        ("City", 0, -credit * 75),
        ("Town", 0, -credit * 25),
    ]


def test_each_interval_takes_the_score_that_covers_it_and_make_whole_stays_hourly():
    market = regulated(rmccp=[12] * 6 + [48] * 6, values=FIVE, offer_price=20)
    market.send(score(1, minutes=30), score(0.5, HALF_PAST, 30))
    assert [line.cents for line in market.lines(2340, "capability")] == [1000] * 6 + [2000] * 6
    assert [(line.minutes, line.cents) for line in market.lines(2340, "make-whole")] == [(0, 20_000 - 18_000)]
    (row,) = market.report("regulation_credits")
    assert list(row.figures) == [10, 0, 0.75, 0, 30, 0, 180, 0, 20]


@pytest.mark.parametrize(
    ("name", "capability", "performance"),
    [("pjm-2013", 10 * (2 * 12 + 24) / 2, 10 * (2 * 6 + 3) / 2), ("pjm-2016", 10 * 18, 10 * 5 * 4.5)],
)
def test_regd_takes_its_intervals_marginal_factor_or_the_hours_mileage_ratio(name, capability, performance):
    market = Settling(FIVE, name)
    halves = [{"rmccp": 12, "rmpcp": 6, "factor": 2}] * 6 + [{"rmccp": 24, "rmpcp": 3, "factor": 1}] * 6
    market.hour([[regulating(10, pb.SIGNAL_TYPE_REGD)]] * 12, halves)
    market.send(score(1), pb.Mileage(start=START, rega=6, regd=30))
    assert market.bill(2340, "capability") == {"Unit": capability}
    assert market.bill(2340, "performance") == {"Unit": performance}


def test_a_corrected_price_at_half_past_changes_that_intervals_line_alone():
    market = regulated(values=FIVE, rmccp=[12] * 12)
    market.send(score(1))
    market.settle()
    market.send(prices({"rmccp": 36, "rmpcp": 0}, HALF_PAST, 5, version=2))
    *_, correction = market.lines(2340)
    assert (market.bill(2340), correction.start, correction.cents) == ({"Unit": 140}, HALF_PAST, 2000)


def test_a_correction_of_the_hours_mean_is_reported_where_bills_use_the_intervals():
    correction = pb.PriceCorrection(market=RT, start=START, minutes=60, prices=[{"type": "PRICE_TYPE_RMCCP"}])
    by_hour, by_interval = Settling(), Settling(FIVE)
    for market in (by_hour, by_interval):
        market.send(correction)
    assert by_hour.notices() == []
    assert by_interval.notices() == [
        "The PriceCorrection from 2017-08-01 00:00 EDT is not used for rmccp, which is billed at its five-minute "
        "prices. Correct those."
    ]
