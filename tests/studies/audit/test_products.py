"""The audit knows products and requirements from the rulebook, and fails a run of them with one value changed."""

import json
from functools import reduce

import pytest

import gridclear
from tests.studies.audit.changing import changed, failures, plus
from tests.support.added_products import NIGHT, NOON, PEAK
from tests.support.audit import assert_passes

EVENING = "2016-11-06T21:00:00Z"


def at(start, **cells):
    return {"start_utc": start, "minutes": "5", **cells}


def held(start, resource, product):
    return at(start, resource=resource, product=product)


def line(product, start, **cells):
    return {"pool": f"{product}/{start}", **cells}


# Of the day that tests/days/test_product_days.py works by hand: the check, the change, and what the example says.
BY_HAND = [
    ("completeness", ("requirements", at(NOON, need="ramp20"), "need", "slow"), "lacks ramp20"),
    ("completeness", ("prices", at(NOON, product="slow"), "zone", "Coast"), "has slow in Coast"),
    ("completeness", ("assignments", held(NOON, "B", "slow"), "product", "slower"), "is no product"),
    ("table_keys", ("ledger", line("down10", NIGHT, item="9000"), "start_utc", "2016-06-01T07:05:00Z"), "not fit"),
    ("product_eligibility", ("assignments", held(NOON, "B", "slow"), "resource", "Battery"), "and may not"),
    ("product_eligibility", ("assignments", held(NOON, "B", "slow"), "product", "standby"), "does not buy"),
    ("reserve_capability", ("assignments", held(NOON, "B", "fast"), "mw", "2.1"), "up within 2 minutes"),
    # B could give this much ramp20 alone, but not on top of what is due sooner.
    ("reserve_capability", ("assignments", held(NOON, "B", "ramp20"), "mw", "19"), "up within 20 minutes"),
    ("reserve_capability", ("assignments", held(NOON, "B", "down10"), "mw", "10.1"), "down within 10 minutes"),
    (
        "ramps",
        ("assignments", {"start_utc": "2016-06-01T11:00:00Z", "market": "da", "resource": "B"}, "mw", "61"),
        "61",
    ),
    ("held_once", ("assignments", held(NOON, "A", "ramp20"), "mw", plus(1)), "with room for 30"),
    ("held_once", ("assignments", held(NIGHT, "B", "down10"), "mw", "6"), "with a floor of 0"),
    ("requirement_totals", ("assignments", held(NOON, "B", "slow"), "mw", plus(-1)), "flexible is said to have 25"),
    ("requirement_totals", ("requirements", at(NOON, need="ramp20"), "required_mw", "29"), "rulebook has 30"),
    ("requirement_totals", ("requirements", at(NOON, need="fast"), "second_step_mw", "18"), "has 8 and 10"),
    ("requirement_totals", ("requirements", at(PEAK, need="ramp20"), "deficient_mw", "0"), "is 13 short"),
    ("opportunity_costs", ("assignments", held(NOON, "A", "ramp20"), "opportunity_cost", "1"), "for ramp20"),
    ("nested_prices", ("prices", at(PEAK, product="fast"), "price", "200"), "gives $180"),
    ("nested_prices", ("prices", at(NOON, product="slow"), "uncapped_price", "101"), "slow in RTO"),
    ("reserve_prices", ("prices", at(PEAK, product="ramp20"), "uncapped_price", "199"), "give $200"),
    ("reserve_prices", ("prices", at(NIGHT, product="slow"), "uncapped_price", "11"), "give $10"),
    ("reserve_prices", ("prices", at(NOON, product="slow"), "uncapped_price", "41"), "flexible has 25"),
    # Each of these could be right alone, but fast must be $70 above slow.
    ("reserve_prices", ("prices", at(NOON, product="fast"), "uncapped_price", "101"), "flexible has 25"),
    ("reserve_prices", ("prices", {"start_utc": PEAK, "product": "standby"}, "uncapped_price", "89"), "give $90"),
    ("unit_offers", ("prices", at(NOON, product="ramp20"), "uncapped_price", "29"), "A stays at 70"),
    ("unit_offers", ("prices", at(NIGHT, product="down10"), "uncapped_price", "19"), "B runs at 5"),
    (
        "product_offers",
        ("prices", at(NOON, product="ramp20"), "uncapped_price", "31"),
        "A could hold more of it for $30",
    ),
    ("product_offers", ("prices", at(NOON, product="down10"), "uncapped_price", "1"), "more of it for $0"),
    ("hourly_means", ("prices", at(NOON, product="ramp20"), "price", "42"), "intervals give 31"),
    ("ancillary_bills", ("prices", at(NOON, product="ramp20"), "price", "30.1"), "9000, ramp20"),
    ("ancillary_bills", ("prices", at(NIGHT, product="down10", minutes="60"), "price", "21"), "9000, down10"),
    ("ancillary_bills", ("prices", {"start_utc": PEAK, "product": "standby"}, "price", "91"), "9000, standby"),
    # One interval may be a cent off, but not its hour.
    ("ancillary_bills", ("ledger", line("ramp20", NOON, item="9000"), "amount", plus(0.01)), ".01 under item 9000"),
    ("ancillary_bills", ("scores", {"start_utc": "2016-06-01T16:05:00Z"}, "score", "0.9"), "T16:05:00Z: Battery"),
    ("ancillary_bills", ("prices", at("2016-06-01T16:10:00Z", product="rmccp"), "price", plus(1)), "T16:10:00Z: Bat"),
    ("ancillary_bills", ("ledger", line("regulation", NOON, item="2340"), "part", "tier 1"), "no paid product"),
    ("product_charges", ("ledger", line("ramp20", NOON, account="Mill"), "amount", plus(-0.05)), "gives $-225"),
    ("product_charges", ("ledger", line("ramp20", NOON), "item", "1360"), "in the pool of ramp20"),
]
ON_A_NETWORK = [
    ("product_eligibility", ("assignments", held(EVENING, "Coal", "swing"), "product", "cold"), "committed = true"),
    ("product_eligibility", ("assignments", held(EVENING, "Peaker", "cold"), "product", "free"), "committed = false"),
    ("product_eligibility", ("assignments", held(EVENING, "Coal", "swing"), "resource", "Gas"), "and may not"),
    ("reserve_capability", ("assignments", held(EVENING, "Standby", "cold"), "product", "quick"), "can deliver 0"),
    ("held_once", ("assignments", held(EVENING, "Diesel", "free"), "mw", plus(0.5)), "below that"),
    ("requirement_totals", ("requirements", at(EVENING, need="synchronized"), "second_step_mw", "0"), "come to 20"),
    ("nested_prices", ("prices", at(EVENING, product="quick", zone="Coast"), "uncapped_price", "5"), "quick in Coast"),
    ("reserve_prices", ("prices", at(EVENING, product="cold"), "uncapped_price", "4"), "give $3"),
    ("reserve_prices", ("prices", at(EVENING, product="nsrmcp"), "uncapped_price", "0"), "give $3"),
    ("reserve_prices", ("prices", at(EVENING, product="quick"), "uncapped_price", "7"), "give $6"),
    ("ancillary_bills", ("scores", {"start_utc": "2016-11-06T21:30:00Z"}, "score", "0.5"), "under item 2340"),
]
# A key of rules.json that the tables do not bear out.
RULES = [
    ("product_eligibility", "products.slow.offline_only", True),
    ("reserve_capability", "products.ramp20.response_minutes", 19),
    ("held_once", "products.down10.direction", "both"),
    ("requirement_totals", "requirements.flexible.met_by", ["slow"]),
    ("nested_prices", "products.fast.price_cap_multiple", 1.6),
    ("reserve_prices", "requirements.ramp20.penalty", 201),
    ("reserve_prices", "requirements.primary.penalty", 150),
    ("reserve_prices", "requirements.flexible.steps", [[10, 40], [50, 11]]),
    ("ancillary_bills", "products.ramp20.paid", False),
    ("ancillary_bills", "products.tier1.paid", True),
    ("ancillary_bills", "products.down10.settlement_minutes", 5),
    ("ancillary_bills", "regulation.settlement_minutes", 60),
]


def with_rule(folder, key, value):
    stored = json.loads((folder / "rules.json").read_text())
    *tables, name = key.split(".")
    reduce(dict.get, tables, stored["from"][""])[name] = value
    (folder / "rules.json").write_text(json.dumps(stored))
    return folder


def test_a_run_passes_with_shared_requirements_a_sub_zone_units_that_are_off_and_half_hour_scores(run_with_products):
    assert set(run_with_products.assignments["product"]) >= {"quick", "cold", "swing", "free", "hourly"}
    assert_passes(run_with_products)


@pytest.mark.parametrize(("check", "change", "said"), BY_HAND)
def test_a_check_fails_the_hand_worked_day_with_one_value_changed(products_day, tmp_path, check, change, said):
    assert said in "\n".join(failures(check, changed(products_day, tmp_path / "out", change)))


@pytest.mark.parametrize(("check", "change", "said"), ON_A_NETWORK)
def test_a_check_fails_a_run_on_a_network_with_one_value_changed(run_with_products, tmp_path, check, change, said):
    assert said in "\n".join(failures(check, changed(run_with_products, tmp_path / "out", change)))


@pytest.mark.parametrize(("check", "key", "value"), RULES)
def test_a_check_fails_under_another_rule(products_day, tmp_path, check, key, value):
    assert failures(check, with_rule(changed(products_day, tmp_path / "out"), key, value))


def test_each_day_is_held_to_its_own_rulebook(products_day, tmp_path):
    """The opening rules are wrong for the day, and those from its start are right."""
    folder = changed(products_day, tmp_path / "out")
    right = json.loads((folder / "rules.json").read_text())["from"][""]
    stored = json.loads((with_rule(folder, "requirements.ramp20.penalty", 201) / "rules.json").read_text())
    for day, passes in (("2016-06-01", True), ("2016-06-02", False)):
        (folder / "rules.json").write_text(json.dumps(stored | {"from": stored["from"] | {day: right}}))
        assert (failures("reserve_prices", folder) == []) == passes


@pytest.mark.parametrize(("key", "value"), [("products.slow", 3), ("requirements.ramp20.penalty", "no.such")])
def test_a_damaged_entry_is_refused(products_day, tmp_path, key, value):
    with pytest.raises(gridclear.InputError, match="has a damaged product or requirement"):
        gridclear.audit(with_rule(changed(products_day, tmp_path / "out"), key, value))
