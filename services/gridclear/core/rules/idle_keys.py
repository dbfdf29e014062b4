"""The keys that a rulebook's other values leave with nothing to do. Setting one would change nothing, in silence."""

from collections.abc import Collection, Iterator
from typing import get_args

from gridclear.core.domain.calendar import Season
from gridclear.core.domain.terms import RTO
from gridclear.core.rules import products
from gridclear.core.rules.model import Regulation, Reserves, Rules, Scoring, Signals

Idle = Iterator[tuple[str, str]]
"""Each key, and why it has no effect."""


def idle_keys(rules: Rules, zones: Collection[str] = (RTO,)) -> dict[str, str]:
    """For a system with these reserve zones."""
    sections = {
        "deadlines": _deadlines(rules),
        "regulation": _regulation(rules.regulation),
        "signals": _signals(rules.signals),
        "scoring": _scoring(rules.scoring),
        "reserves": _reserves(rules.reserves, zones),
    }
    found = {f"{section}.{key}": reason for section, idle in sections.items() for key, reason in idle}
    return found | dict(_beside_entries(rules))


def _beside_entries(rules: Rules) -> Idle:
    if not rules.products["tier1"].paid:
        for key in ("reserves.tier1_premium", "reserves.tier1_cap_multiple"):
            yield key, "products.tier1.paid is false"
    followed = [entry.get("penalty") for entry in rules.as_written["requirements"].values()]
    for name, entry in products.base()["requirements"].items():
        if entry["penalty"] not in followed:
            yield entry["penalty"], f"requirements.{name}.penalty is given outright"


def _deadlines(rules: Rules) -> Idle:
    if not rules.reserves.hourly_ramp_rates:
        yield "ramp_minutes", "no ramp rates are taken unless reserves.hourly_ramp_rates is true"


def _regulation(rules: Regulation) -> Idle:
    seasons = get_args(Season)
    if all(season in rules.high_hours_by_season for season in seasons):
        yield "high_hours", "regulation.high_hours_by_season gives every season its own. Change that, or set it to {}"
    if all(len(rules.factor_curves.get(season, {})) == 2 for season in seasons):
        yield "factor_curve", "regulation.factor_curves gives every hour its own. Change that, or set it to {}"
    high_hours = [set(rules.high_hours_by_season.get(season, rules.high_hours)) for season in seasons]
    if not any(high_hours):
        yield "high_requirement_mw", "no hour is among regulation.high_hours"
    if all(len(hours) == 24 for hours in high_hours):
        yield "low_requirement_mw", "every hour is among regulation.high_hours"
    if not rules.excursion_hours:
        yield "excursion_min_factor", "regulation.excursion_hours is empty"
    if not rules.pivotal_test:
        yield "pivotal_price_multiple", "regulation.pivotal_test is false"
    if rules.credit == "marginal_factor":
        yield "rega_mileage_floor", "there is no mileage ratio while regulation.credit is marginal_factor"


def _signals(rules: Signals) -> Idle:
    if rules.pairing == "independent":
        yield "rega_ramp_minutes", "it shapes dependent signals, and signals.pairing is independent"
    else:
        for key in ("accelerator_share", "accelerator_gain", "regd_seconds"):
            yield key, "it shapes independent signals, and signals.pairing is dependent"


def _scoring(rules: Scoring) -> Idle:
    if rules.method == "precision_only":
        for key in ("flat_signal_deviation", "flat_response_deviation", "min_mean_signal", "precision_gate"):
            yield key, "it belongs to the three-part score, and scoring.method is precision_only"


def _reserves(rules: Reserves, zones: Collection[str]) -> Idle:
    yield from _requirements(rules, zones)
    if not rules.second_step_mw:
        yield "second_step_penalty", "there is no second step while reserves.second_step_mw is 0"
    elif rules.second_step_penalty > rules.penalty:
        yield "second_step_penalty", f"the second step is never dearer than reserves.penalty, ${rules.penalty:,g}"
    if not rules.dasr_share:
        yield "dasr_penalty", "no DASR is required while reserves.dasr_share is 0"
    if rules.failure_penalty == "refund":
        for key in ("forfeit_hours", "obligation_days", "obligation_notice_days"):
            yield key, "it belongs to the obligation, and reserves.failure_penalty is refund"
    else:
        yield "refund_days", "nothing is refunded while reserves.failure_penalty is obligation"


def _requirements(rules: Reserves, zones: Collection[str]) -> Idle:
    fixed = {zone: set(rules.fixed_requirements.get(zone, {})) for zone in zones}
    both = {"synchronized", "primary"}
    if fixed[RTO] == both:
        for key in ("regional_minimum_mw", "largest_contingency_mw"):
            yield key, "it is for the RTO, whose requirements reserves.fixed_requirements gives outright"
    if all("primary" in given for given in fixed.values()):
        yield "primary_multiple", "reserves.fixed_requirements gives every primary requirement outright"
    if all("synchronized" in given for given in fixed.values()):
        yield "spinning_share", "reserves.fixed_requirements gives every synchronized requirement outright"
    if all(given == both for given in fixed.values()):
        yield "contingency_scale", "every requirement is fixed, and reserves.requirement_scale scales those"
