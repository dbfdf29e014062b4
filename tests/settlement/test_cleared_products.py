"""An added product and five-minute regulation on all six services, and then in a run's folder."""

import json

import pytest

import gridclear
from gridclear.studies.explain import explanations
from gridclear.studies.outputs.recorder import recording
from tests.support.command import command
from tests.support.desk import HOUR, INTERVAL, START, Desk, wave
from tests.support.everything import Recording

NOTHING_ELSE = {
    "regulation.requirement_scale": 0,
    "reserves.dasr_share": 0,
    "reserves.fixed_requirements": {"RTO": {"synchronized": 0, "primary": 0}},
}


def two_units(direction, minutes, ramps, load_mw, desk=Desk, **keys):
    """A offers 100 MW at $20, and B at $50. 30 MW of the product are required."""
    products = {"ramp": {"direction": direction, "response_minutes": minutes} | keys}
    required = {"ramp": {"met_by": ["ramp"], "mw": 30, "penalty": 200}}
    desk = desk(NOTHING_ELSE | {"products": products, "requirements": required})
    desk.unit("A", 100, 20, ramp=ramps[0])
    desk.unit("B", 100, 50, ramp=ramps[1], must_run=direction == "up")
    desk.load("Town", load_mw)
    return desk


def test_a_unit_that_is_raised_for_a_down_product_earns_its_price_and_no_operating_reserve():
    desk = two_units("down", 10, (1, 5), None)
    desk.play([0], {"A": 100}, {"Town": 100, "A": 80, "B": 20})
    desk.close_day()
    # B loses $30 on each of the 20 MW that it makes so as to be able to give them up, and that is the price.
    assert (desk.outputs(), desk.bill(1205)["B"]) == ({"A": 80, "B": 20}, 20 * 20)
    assert (desk.bill(9000), desk.bill(8000), desk.bill(2375)) == ({"A": 300, "B": 600}, {"Town": -900}, {})


def test_unpaid_that_unit_is_made_whole_by_operating_reserve():
    desk = two_units("down", 10, (1, 5), None, paid=False)
    desk.play([0], {"A": 100}, {"Town": 100, "A": 80, "B": 20})
    desk.close_day()
    assert (desk.bill(9000), desk.bill(2375)) == ({}, {"B": 600})


def test_a_day_ahead_product_is_billed_by_the_hour():
    desk = two_units("up", 20, (5, 1), 110, market="day_ahead")
    desk.play([0], {"A": 110}, {"Town": 110, "A": 100, "B": 10})
    desk.settle()
    assert (desk.bill(9000), desk.bill(8000), desk.bill(2365)) == ({"A": 300, "B": 600}, {"Town": -900}, {})


def test_regulation_by_five_minutes_is_paid_each_intervals_price_for_its_own_mw():
    """Cheap regulates 10 MW at $6. When it trips at half past, Dear stands in at $30."""
    bills = []
    for minutes in (60, 5):
        values = {"regulation.low_requirement_mw": 10, "regulation.pivotal_test": False, "reserves.penalty": 1e-9}
        desk = Desk(values | {"regulation.settlement_minutes": minutes})
        desk.unit("Unit", 1000, 20)
        desk.load("Town")
        for name, offer in (("Cheap", 6), ("Dear", 30)):
            desk.battery(name, 10)
            desk.regulation(name, 10, offer)
        desk.forecast({"A": 400})
        desk.price({"A": 400}, 6)
        desk.price({"A": 400}, 6, outages=["Cheap"])
        desk.signal(wave(period=900))
        for name in ("Cheap", "Dear"):
            desk.telemetry(name, 10 * wave(period=900))
        desk.meter({"Town": 400, "Unit": 400})
        desk.settle()
        bills.append((desk.bill(2340, "capability"), desk.bill(2340, "make-whole")))
    assert bills == [({"Cheap": 5 * 18, "Dear": 5 * 18}, {"Dear": 5 * 12}), ({"Cheap": 5 * 6, "Dear": 5 * 30}, {})]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """For half an hour A backs down to hold 10 MW beside B's 20, at $30. Then load falls, and the price is 0."""
    desk = two_units("up", 20, (5, 1), None, Recording)
    desk.forecast({"A": 110})
    desk.price({"A": 110}, 6)
    desk.price({"A": 60}, 6)
    desk.meter({"Town": 85, "A": 75, "B": 10})
    desk.close_day()
    folder = tmp_path_factory.mktemp("run")
    with recording(folder, {"case": "one hour", "until": "2017-08-02T04:20:00Z"}) as recorder:
        for record in desk.records:
            recorder.hear(*record)
    return gridclear.Results(folder)


def credits(results):
    lines = results.ledger.filter(item=9000).select("start_utc", "account", "amount").rows()
    return [(int(start.timestamp()), account, amount) for start, account, amount in lines]


def corrected(run, out, start, minutes, price):
    correction = {"market": "MARKET_REAL_TIME", "start": start, "minutes": minutes, "version": 1}
    correction["prices"] = [{"name": "ramp", "price": price}]
    (path := out.with_suffix(".json")).write_text(json.dumps({"key": out.name, "price_correction": correction}))
    return command("resettle", run.folder, "--submissions", path, "--out", out)


def test_the_ledger_gives_each_intervals_start_and_explain_names_it(run):
    starts = range(START, START + HOUR // 2, INTERVAL)
    assert credits(run) == [(start, account, pay) for account, pay in (("A", 25), ("B", 50)) for start in starts]
    assert run.ledger.filter(item=8000).select("pool", "amount").rows() == [("ramp/2017-08-01T04:00:00Z", -450)]
    second = run.ledger.filter(item=9000)["line_id"][1]
    printed = " ".join(command("explain", run.folder, second).out.split())
    assert "It settles the 5 minutes from 2017-08-01 00:05 EDT." in printed
    assert "= 10 * 30 * 5 / 60 = 25" in printed


def test_resettle_posts_a_corrected_intervals_difference_and_can_do_so_again(run, tmp_path):
    assert corrected(run, tmp_path / "one", START + INTERVAL, 5, 0).status == 0
    one = gridclear.Results(tmp_path / "one")
    assert corrected(one, tmp_path / "two", START, 5, 36).status == 0
    two = gridclear.Results(tmp_path / "two")
    withdrawn = [(START + INTERVAL, "A", -25), (START + INTERVAL, "B", -50)]
    assert credits(two) == [*credits(run), *withdrawn, (START, "A", 5), (START, "B", 10)]
    assert two.ledger.filter(item=8000)["amount"].to_list() == [-450, 75, -15]
    assert "billed_anew" not in two.table("notices")["kind"]
    explained = [each.line for each in explanations(two) if each.line.item == 9000]
    assert [(line.start, line.minutes) for line in explained] == [(start, 5) for start, _, _ in credits(two)]


def test_resettle_refuses_a_correction_of_the_hours_mean_that_would_change_no_bill(run, tmp_path):
    refused = corrected(run, tmp_path / "mended", START, 60, 0)
    assert refused.status == 2 and "billed at its five-minute prices" in " ".join(refused.err.split())
