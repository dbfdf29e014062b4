"""Each check passes on a good run, and fails on that run with one value changed."""

import pytest
from polars import col

import gridclear
from tests.studies.audit.changing import BY_NAME, changed, failures, plus
from tests.studies.audit.test_products import BY_HAND
from tests.support.audit import assert_passes
from tests.support.data import ROOT

EVENING = "2016-11-06T21:00:00Z"
DA = {"market": "da", "start_utc": EVENING}
RT = {"market": "rt", "start_utc": EVENING, "minutes": "5"}
INTERVAL = {"start_utc": EVENING, "minutes": "5"}


# The check, the table, which row, the column, and its new value.
CHANGES = [
    ("table_keys", "lmp", DA, "hour_ending", "18"),
    ("table_keys", "lmp", {"hour_ending": "02*"}, "hour_ending", "02"),
    ("table_keys", "dispatch", RT, "mw", "nan"),
    ("table_keys", "ledger", {}, "version", "2"),
    ("completeness", "lmp", RT, "node", "Nowhere"),
    ("completeness", "dispatch", DA, "account", "Somebody"),
    ("completeness", "prices", INTERVAL, "zone", "Nowhere"),
    ("balance", "dispatch", DA | {"resource": "Gas"}, "mw", plus(0.1)),
    ("balance", "dispatch", RT | {"resource": "Diesel"}, "mw", plus(-0.1)),
    ("balance", "dispatch", {"market": "ha", "resource": "Coal"}, "mw", plus(-1)),
    ("losses", "losses", RT, "mw", plus(0.1)),
    ("losses", "losses", DA, "congestion_price", plus(1)),
    ("losses", "accepted_lines", {"line": "Direct"}, "resistance_pu", "0.006"),
    ("flow_limits", "accepted_lines", {"line": "Direct"}, "limit_mw", "109"),
    ("flow_limits", "accepted_lines", {"line": "Direct"}, "emergency_limit_mw", "111"),
    ("flow_limits", "accepted_groups", {"kind": "interface"}, "limit_mw", "120"),
    ("link_limits", "link_flows", RT, "mw", plus(1)),
    ("link_limits", "link_flows", DA, "mw", plus(-1)),
    ("link_limits", "constraints", DA | {"line": "Cable"}, "shadow_price", plus(1)),
    ("binding_limits", "constraints", DA | {"line": "Direct"}, "flow_mw", plus(-1)),
    ("binding_limits", "constraints", RT | {"line": "Direct"}, "limit_mw", plus(1)),
    ("binding_limits", "accepted_lines", {"line": "Up"}, "shift_degrees", "-1"),
    ("output_limits", "dispatch", DA | {"resource": "Wind"}, "mw", plus(1)),
    ("output_limits", "dispatch", RT | {"resource": "Coal"}, "committed", "false"),
    ("outages", "accepted_outages", {"resource": "Wind"}, "resource", "Coal"),
    ("ramps", "accepted_resources", {"resource": "Coal"}, "ramp_mw_per_min", "0.1"),
    ("ramps", "dispatch", RT | {"resource": "Coal"}, "mw", plus(-25)),
    ("minimum_times", "dispatch", DA | {"resource": "Gas"}, "committed", "false"),
    ("minimum_times", "dispatch", RT | {"resource": "Gas"}, "committed", "false"),
    ("storage_charge", "dispatch", DA | {"resource": "Battery"}, "stored_mwh", plus(1)),
    ("storage_charge", "accepted_resources", {"resource": "Battery"}, "efficiency", "0.9"),
    ("unit_offers", "lmp", DA | {"node": "Mine"}, "lmp", plus(0.1)),
    ("unit_offers", "lmp", RT | {"node": "Mine"}, "lmp", plus(-0.1)),
    ("bids", "accepted_demand", {}, "mw", plus(1)),
    ("bids", "accepted_bids", {"resource": "Trader", "start_utc": EVENING}, "price", "100"),
    ("storage_offers", "dispatch", DA | {"resource": "Battery"}, "mw", "11"),
    ("make_whole", "ledger", {"item": "2370"}, "amount", plus(-1)),
    ("commitment_gaps", "commitment", {}, "gap", plus(0.01)),
    ("reserve_capability", "assignments", INTERVAL | {"product": "tier1"}, "mw", "31"),
    ("reserve_capability", "assignments", INTERVAL | {"resource": "Flywheel"}, "mw", "2.5"),
    ("stated_capability", "dispatch", RT | {"resource": "Coal"}, "ten_minute_mw", plus(1)),
    ("reserve_delivery", "accepted_outages", {"line": "Spare"}, "line", "Cable"),
    ("held_once", "assignments", INTERVAL | {"product": "tier1"}, "mw", "200"),
    ("requirement_totals", "assignments", INTERVAL | {"product": "tier1"}, "mw", plus(-0.01)),
    ("requirement_totals", "requirements", INTERVAL, "deficient_mw", plus(1)),
    ("assignment_terms", "assignments", INTERVAL | {"product": "regulation"}, "historic_score", "0.5"),
    ("opportunity_costs", "assignments", INTERVAL | {"product": "tier1"}, "opportunity_cost", "1"),
    ("opportunity_costs", "assignments", INTERVAL | {"resource": "Coal"}, "opportunity_cost", "9000"),
    ("lmp_parts", "lmp", RT, "loss", plus(0.001)),
    ("congestion_prices", "constraints", RT | {"line": "Direct"}, "shadow_price", plus(0.01)),
    ("congestion_prices", "lmp", DA | {"node": "Hill"}, "energy", plus(0.01)),
    ("loss_prices", "lmp", DA | {"node": "City"}, "loss", plus(0.1)),
    ("aggregate_prices", "aggregate_lmp", DA | {"node": "hub:Western"}, "lmp", plus(0.01)),
    ("hourly_means", "lmp", {"market": "rt", "minutes": "60"}, "energy", plus(0.01)),
    ("hourly_means", "prices", INTERVAL | {"product": "srmcp"}, "price", plus(0.01)),
    ("price_corrections", "lmp", {"version": "2", "market": "da"}, "energy", plus(1)),
    ("price_causes", "lmp", {"market": "da"}, "lmp", "500"),
    ("energy_penalties", "lmp", RT, "lmp", "10000"),
    ("energy_penalties", "constraints", RT | {"line": "Direct"}, "flow_mw", plus(1)),
    ("nested_prices", "prices", INTERVAL | {"product": "nsrmcp"}, "uncapped_price", "5000"),
    ("nested_prices", "prices", INTERVAL | {"product": "rmccp"}, "price", plus(1)),
    ("regulation_prices", "prices", INTERVAL | {"product": "rmcp"}, "price", plus(1)),
    ("reserve_prices", "prices", INTERVAL | {"product": "srmcp", "zone": "Coast"}, "uncapped_price", plus(850)),
    ("congestion_rent", "constraints", DA | {"line": "Direct"}, "shadow_price", plus(0.1)),
    ("congestion_rent", "ledger", {"account": "operator:congestion", "item": "1210"}, "amount", plus(5)),
    ("pools", "ledger", {}, "amount", plus(0.01)),
    ("line_arithmetic", "ledger", {"item": "1200"}, "inputs", lambda text: text.replace("price = ", "price = 1")),
    ("line_arithmetic", "ledger", {}, "formula", "__import__('os').getpid()"),
    ("energy_bills", "accepted_meter_readings", {"resource": "Homes"}, "mwh", plus(0.01)),
    ("energy_bills", "lmp", DA | {"node": "City"}, "energy", plus(0.01)),
    ("ancillary_bills", "prices", {"minutes": "60", "product": "rmccp"}, "price", plus(0.1)),
    ("ancillary_bills", "scores", {}, "score", "0.5"),
    ("regulation_multiples", "mileage", {}, "regd", plus(1)),
    ("statements", "ledger", {"item": "1340"}, "account", "Meridian"),
]


def test_a_good_run_passes_and_gives_nearly_every_check_work(good_run):
    assert_passes(good_run)
    idle = gridclear.audit(good_run).filter(col("tested") == 0)
    of_added_products = {"product_eligibility", "product_offers", "product_charges"}
    assert set(idle["check"]) == {"needed_starts", "price_corrections", *of_added_products}


def test_a_resettled_run_passes(resettled_run):
    assert resettled_run.lmp["version"].max() > 1 and resettled_run.ledger["version"].max() > 1
    assert_passes(resettled_run)


@pytest.mark.parametrize("case", CHANGES, ids=lambda case: f"{case[0]}-{case[1]}.{case[3]}")
def test_a_check_fails_with_one_value_changed(case, request, tmp_path):
    check, *change = case
    run = request.getfixturevalue("resettled_run" if check == "price_corrections" else "good_run")
    assert failures(check, changed(run, tmp_path / "out", change))


def test_a_quick_unit_that_stands_idle_through_an_overload_fails(good_run, tmp_path):
    """It takes a stretch of intervals, so no one value can show it. Standby starts in 25 minutes."""
    intervals = [RT | {"start_utc": f"2016-11-06T21:{minute:02d}:00Z"} for minute in range(0, 60, 5)]
    overload = [
        change
        for cells in intervals
        for change in (
            ("lmp", cells | {"node": "Isle"}, "lmp", "2000"),
            ("constraints", cells | {"line": "Direct"}, "flow_mw", "120"),
        )
    ]
    (example,) = failures("needed_starts", changed(good_run, tmp_path / "long", *overload))
    # It is overdue in the last 4 of the 12 intervals: 4 x 10 MW x (2,000 - 300) / 12.
    assert "Standby stays off for 60 minutes, though it would save $5,666.66" in example
    assert failures("needed_starts", changed(good_run, tmp_path / "short", *overload[:16])) == []


def test_every_check_is_seen_to_fail_and_is_documented():
    assert {check for check, *_ in CHANGES + BY_HAND} | {"needed_starts"} == set(BY_NAME)
    page = (ROOT / "docs/audit.md").read_text()
    assert [name for name in BY_NAME if f"| `{name}` |" not in page] == []
