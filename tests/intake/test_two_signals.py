"""A resource that is qualified on both signals has an offer on each."""

from contextlib import closing

import pytest

from gridclear import InputError
from gridclear import v1 as pb
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.store import Store, encode
from tests.support.desk import DAY, HOUR, NO_ANCILLARY, START, Desk, wave
from tests.support.small_case import small_case

REGA, REGD = pb.SIGNAL_TYPE_REGA, pb.SIGNAL_TYPE_REGD


@pytest.fixture
def disk():
    with closing(SqliteDisk()) as disk:
        yield disk


def offer(signal, mw):
    return pb.RegulationOffer(resource="Battery", day=DAY, signal=signal, mw=mw, cost={})


def update(mw, **more):
    return pb.HourlyUpdate(**{"resource": "Battery", "product": pb.PRODUCT_REGULATION, "start": START, "mw": mw} | more)


def offered_mw(book, hour=START):
    return [(each.signal, book.offered(each, hour)[0]) for each in book.regulation_offers.values(START)]


def test_an_offer_on_the_other_signal_stands_beside_the_first_and_one_on_the_same_replaces_it(disk):
    book = OfferBook(Store(disk))
    for each in (offer(REGD, 4), offer(REGA, 10), offer(REGD, 6)):
        book.record(each)
    assert offered_mw(book) == [(REGA, 10), (REGD, 6)]


def test_an_update_changes_the_offer_on_its_signal_or_with_no_signal_both(disk):
    book = OfferBook(Store(disk))
    for each in (offer(REGA, 10), offer(REGD, 6), update(2, signal=REGD)):
        book.record(each)
    assert offered_mw(book) == [(REGA, 10), (REGD, 2)]
    book.record(update(0))
    assert offered_mw(book) == [(REGA, 0), (REGD, 0)]
    book.record(update(7, signal=REGA))
    assert offered_mw(book) == [(REGA, 7), (REGD, 0)]
    assert offered_mw(book, START + HOUR) == [(REGA, 10), (REGD, 6)]


@pytest.mark.parametrize(
    ("later", "expected"), [(offer(REGD, 5), [(REGD, 5)]), (offer(REGA, 10), [(REGA, 10), (REGD, 6)])]
)
def test_what_the_first_release_stored_is_replaced_by_signal_and_stays_so_after_a_restart(disk, later, expected):
    checkpoint = {
        encode(("regulation_offers", START, "Battery")): offer(REGD, 6).SerializeToString(),
        encode(("updates", START, "Battery", pb.PRODUCT_REGULATION)): update(3).SerializeToString(),
    }
    store = Store(disk, checkpoint)
    book = OfferBook(store)
    assert offered_mw(book) == [(REGD, 3)]
    book.record(later)
    saved = {key: value for key, value in (checkpoint | store.take_changes()).items() if value is not None}
    assert offered_mw(book, START + HOUR) == offered_mw(OfferBook(Store(disk, saved)), START + HOUR) == expected


@pytest.mark.parametrize(
    ("message", "rule"),
    [
        (update(10, signal=REGA), ""),
        (update(7, signal=REGD), "regulation_qualification"),
        (update(6), ""),
        (update(7), "regulation_qualification"),
        (update(5, resource="Other", signal=REGA), ""),
        (update(5, resource="Other", signal=REGD), "hourly_update"),
        (update(5, product=pb.PRODUCT_TIER2, signal=REGA), "form"),
    ],
)
def test_an_update_is_checked_against_each_offer_that_it_changes(message, rule):
    desk = Desk()
    for name in ("Battery", "Other"):
        desk.battery(name, 10)
        desk.regulation(name, 10)
    desk.regulation("Battery", 6, signal="regd")
    assert desk.submit(message).rule == rule


def test_a_case_has_a_row_for_each_signal_and_no_more(tmp_path):
    rows = "resource,signal,mw,cost_capability\nPlant,rega,20,5\nPlant,regd,10,4"
    case = small_case(tmp_path, regulation_offers=rows)
    for kind, messages in ((pb.RegulationOffer, case.offers), (pb.Qualification, case.registered)):
        assert [(each.signal, each.mw) for each in messages if isinstance(each, kind)] == [(REGA, 20), (REGD, 10)]
    with pytest.raises(InputError, match="row 4, column resource: 'Plant' is already in row 3"):
        small_case(tmp_path, regulation_offers=rows + "\nPlant,regd,5,4")


@pytest.mark.parametrize(
    ("rega_price", "regd_price", "self_scheduled", "withdrawn", "signal"),
    [(1, 2, False, None, REGA), (2, 1, False, None, REGD), (2, 1, False, REGD, REGA), (2, 1, True, None, REGA)],
)
def test_a_resource_is_assigned_scored_and_paid_on_one_of_its_signals(
    rega_price, regd_price, self_scheduled, withdrawn, signal
):
    """15 MW are required, and RegD counts as RegA does. Battery's 10 MW count once, so Dear gives 5 MW at $9."""
    values = {"regulation.requirement_scale": 1, "regulation.low_requirement_mw": 15}
    desk = Desk(NO_ANCILLARY | values | {"regulation.factor_curve": [[0, 1], [1, 1]]})
    desk.unit("Unit", 100, 20)
    desk.load("Town", 50)
    desk.battery("Battery", 20)
    desk.battery("Dear", 10)
    desk.regulation("Battery", 10, rega_price, self_scheduled=self_scheduled)
    desk.regulation("Battery", 10, regd_price, signal="regd", self_scheduled=self_scheduled)
    desk.regulation("Dear", 10, 9)
    if withdrawn:
        desk.accept(update(0, signal=withdrawn))
    desk.hour({"A": 50})
    for minutes in (60, 5):
        items = desk.latest(pb.Assignments, minutes=minutes, start=START).items
        regulating = {(each.resource, each.signal): each.mw for each in items if each.signal}
        assert regulating == {("Battery", signal): 10, ("Dear", REGA): 5}

    desk.signal(wave(), -wave())
    desk.telemetry("Battery", wave() * (10 if signal == REGA else -10))
    desk.telemetry("Dear", wave() * 5)
    desk.meter({"Unit": 50, "Town": 50, "Battery": 0, "Dear": 0})
    desk.settle()
    assert [(each.signal, each.score) for each in desk.results(pb.Score, resource="Battery")] == [(signal, 1)]
    assert desk.bill(2340) == {"Battery": 90, "Dear": 45}
