"""Every rulebook value that a user sets either takes effect or is refused with its reason."""

import re

import pytest

import gridclear
from gridclear import InputError
from gridclear.core.engine.requirements import requirements_mw
from gridclear.core.rules import rulebook
from gridclear.core.rules.model import rules_from_message
from gridclear.studies.compare.variants import load_variants
from tests.support.desk import Desk
from tests.support.small_case import small_case
from tests.support.telemetry import telemetry, wave

SCALE = "reserves.requirement_scale"
RTO_FIXED = {"reserves.fixed_requirements": {"RTO": {"synchronized": 10, "primary": 20}}}


def required(case, zone="RTO"):
    """Synchronized and primary, where the largest unit is of 200 MW."""
    found = requirements_mw(zone, 200, case.rules.reserves)
    return found["synchronized"], found["primary"]


@pytest.mark.parametrize(
    ("settings", "rto_mw", "mad_primary_mw"),
    [
        ({}, (200, 300), 200),
        ({SCALE: 0.1}, (200, 300), 200),
        ({SCALE: 0.01}, (20, 30), 20),
        ({"reserves": {"requirement_scale": 0.2}}, (400, 600), 400),
        ({SCALE: 0}, (0, 0), 0),
        ({SCALE: 0.01, "reserves.regional_minimum_mw": 250}, (25, 30), 20),
        ({SCALE: 0.2, "reserves.contingency_scale": 1}, (200, 300), 340),
        ({"reserves.contingency_scale": 0.5}, (100, 150), 170),
    ],
)
def test_a_scale_that_the_user_sets_moves_every_requirement_by_one_factor(settings, rto_mw, mad_primary_mw):
    """pjm5's own scale is 0.1. MAD's primary is 1,700 MW scaled, and never less than its synchronized."""
    case = gridclear.load_case("pjm5", settings=settings)
    assert required(case) == rto_mw
    assert required(case, "MAD")[1] == mad_primary_mw
    assert rules_from_message(case.rules.message()) == case.rules, "the journal holds all of it"


def test_a_case_with_no_scale_of_its_own_is_scaled_as_asked(tmp_path):
    small_case(tmp_path, settings="")
    assert required(gridclear.load_case(tmp_path, settings={SCALE: 0.01})) == (2, 3)


@pytest.mark.parametrize(
    ("book", "key", "value", "others", "cause"),
    [
        ("pjm-2016", "deadlines.ramp_minutes", 30, {}, "reserves.hourly_ramp_rates"),
        ("pjm-2017", "regulation.high_hours", [8], {}, "regulation.high_hours_by_season"),
        ("pjm-2016", "regulation.high_requirement_mw", 9, {"regulation.high_hours": []}, "no hour"),
        ("pjm-2013", "regulation.excursion_min_factor", 2, {}, "regulation.excursion_hours is empty"),
        ("pjm-2016", "regulation.pivotal_price_multiple", 2, {"regulation.pivotal_test": False}, "pivotal_test"),
        ("pjm-2013", "regulation.rega_mileage_floor", 2, {}, "marginal_factor"),
        ("pjm-2016", "signals.rega_ramp_minutes", 2, {}, "is independent"),
        ("pjm-2017", "signals.regd_seconds", 20, {}, "is dependent"),
        ("pjm-2016", "reserves.second_step_penalty", 100, {}, "second_step_mw is 0"),
        ("pjm-2017", "reserves.second_step_penalty", 900, {}, "never dearer than reserves.penalty"),
        ("pjm-2016", "reserves.dasr_penalty", 100, {"reserves.dasr_share": 0}, "dasr_share is 0"),
        ("pjm-2016", "reserves.obligation_days", 1, {}, "is refund"),
        ("pjm-2013", "reserves.refund_days", 1, {}, "is obligation"),
        ("pjm-2016", "reserves.largest_contingency_mw", 90, RTO_FIXED, "fixed_requirements"),
        ("pjm-2016", "reserves.regional_minimum_mw", 90, RTO_FIXED, "fixed_requirements"),
        ("pjm-2016", "reserves.primary_multiple", 2, RTO_FIXED, "fixed_requirements"),
        ("pjm-2016", "reserves.contingency_scale", 2, RTO_FIXED, "every requirement is fixed"),
    ],
)
def test_a_value_that_would_change_nothing_is_refused(tmp_path, book, key, value, others, cause):
    small_case(tmp_path, settings="")
    with pytest.raises(InputError, match=f"--set, {key}: this would have no effect, because .*{cause}"):
        gridclear.load_case(tmp_path, rules=book, settings={key: value, **others})


def test_a_case_may_hold_a_value_for_other_rules(tmp_path):
    assert small_case(tmp_path, settings="signals.rega_ramp_minutes = 2").rules.signals.rega_ramp_minutes == 2


def test_a_comparison_needs_a_value_to_bear_on_only_one_of_its_runs():
    variants = load_variants("pjm5", ["pjm-2013", "pjm-2016"], {"reserves.refund_days": 2}, None)
    assert [variant.case.rules.reserves.refund_days for variant in variants] == [2, 2]
    with pytest.raises(InputError, match=r"--sweep, reserves\.refund_days: this would have no effect"):
        load_variants("pjm5", ["pjm-2013"], {}, "reserves.refund_days=7,14")


def test_fixed_requirements_for_a_zone_that_the_case_lacks(tmp_path):
    complaint = "reserves.fixed_requirements: the case has no reserve zone 'rto'. It has RTO."
    with pytest.warns(UserWarning, match=f"case.toml, {complaint}"):
        small_case(tmp_path, settings="reserves.fixed_requirements = { rto = { primary = 5 } }")
    with pytest.raises(InputError, match=f"--set, {complaint}"):
        gridclear.load_case(tmp_path, settings={"reserves.fixed_requirements": {"rto": {"primary": 5}}})


def test_a_reliability_run_before_the_day_ahead_market_is_refused():
    with pytest.raises(InputError, match=r"deadlines\.reliability_run comes before deadlines\.energy"):
        gridclear.load_case("pjm5", settings={"deadlines.energy": "19:00"})


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("regulation.credit", "historic_mileage_ratio", "pays by marginal_factor or mileage_ratio"),
        ("scoring.method", "precision_only", "uses the three_part score"),
        ("scoring.unscored_first_minutes", 5, "scores from the first minute"),
    ],
)
def test_a_value_that_no_market_runs_is_refused_by_its_own_name(key, value, reason):
    with pytest.raises(InputError) as refused:
        gridclear.load_case("pjm5", settings={key: value})
    (problem,) = refused.value.problems
    assert problem.startswith(f"--set, {key} = {value!r}: gridclear's market {reason}.")
    live = rulebook.load("pjm-2016", ("a test", {key: value})).rules.message("2017-08-05")
    assert Desk().submit(live).reason.startswith(f"{key}: gridclear's market {reason}.")


def test_score_refuses_a_key_that_it_does_not_read_or_that_its_rules_leave_idle():
    data = telemetry(wave)
    with pytest.raises(InputError, match=re.escape("--set, reserves.penalty: this would have no effect")):
        gridclear.score(data, mw=1, settings={"reserves.penalty": 5})
    with pytest.raises(InputError, match="precision_gate: this has no effect under pjm-2025"):
        gridclear.score(data, mw=1, rules="pjm-2025", settings={"scoring.precision_gate": 0.5})
