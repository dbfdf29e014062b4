"""Offers of reserve, and the ramp rates that a unit's capability rests on."""

from collections.abc import Sequence
from itertools import pairwise

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.engine.capability import best_reserve_mw
from gridclear.core.rules import deadlines
from gridclear.core.rules.model import Reserves, Rules
from gridclear.intake import field_checks
from gridclear.intake.rejection import Rejection, at_least, exceeds, of_kind

_ELIGIBLE = terms.SPINNING | terms.STORAGE | {pb.RESOURCE_KIND_DEMAND}


def tier2_cost(offer: pb.ReserveOffer, max_mw: float) -> float:
    """Tier 2 cost = VOM x (reduced heat rate / full heat rate - 1) x heat input at the reduced output / reserve MW.

    In $/MWh, from $/MBtu and Btu/kWh. A condenser's is its hourly VOM / reserve MW.
    The formula is assumed. Its inputs are those of "PJM Ancillary Services", 7 November 2013.
    """
    if offer.condensing and offer.mw:
        return offer.vom / offer.mw
    if not offer.full_heat_rate or not offer.mw:
        return 0.0
    heat_input_mbtu = offer.reduced_heat_rate * (max_mw - offer.mw) / 1000
    return max(offer.vom * (offer.reduced_heat_rate / offer.full_heat_rate - 1) * heat_input_mbtu / offer.mw, 0)


def check_size(resource: pb.Resource, mw: float, rates: Sequence[pb.RampRates], minutes: int, rules: Reserves) -> None:
    """offered MW <= what it can reach in so many minutes and hold for 30, under the best of these ramp rates.

    Each hour awards only what the resource can give then. That the best hour decides is assumed.
    """
    name = resource.resource
    if resource.kind not in _ELIGIBLE:
        raise Rejection(
            "reserve_eligibility",
            "resource",
            f"{name} is of the kind {terms.KINDS[resource.kind]}, which holds no reserve.",
        )
    if resource.outside_rto or resource.no_telemetry:
        raise Rejection(
            "reserve_eligibility", "resource", f"{name} must be inside the RTO and telemetered to hold reserve."
        )
    at_least(mw, 0, "mw", name)
    reach_mw = max(best_reserve_mw(resource, [each], minutes, rules) for each in rates)
    if exceeds(mw, reach_mw):
        raise Rejection(
            "reserve_size",
            "mw",
            f"{name} offers {mw:g} MW of reserve, but can reach only {reach_mw:g} MW in {minutes} minutes "
            f"and hold it for {rules.sustain_minutes}.",
        )


def check_tier2_offer(offer: pb.ReserveOffer, resource: pb.Resource, rules: Reserves) -> None:
    """Tier 2 offer <= cost + a margin of $7.50, in $/MWh.

    Source: "PJM Ancillary Services", 7 November 2013.
    """
    field_checks.check_not_negative(offer, offer.resource)
    if offer.condensing and not resource.HasField("condense_minutes"):
        raise Rejection(
            "reserve_eligibility", "condensing", f"{offer.resource} is registered with no condense_minutes."
        )
    cost = tier2_cost(offer, resource.max_mw)
    if exceeds(offer.price, cost + rules.offer_margin):
        raise Rejection(
            "reserve_offer_cap",
            "price",
            f"{offer.resource} offers ${offer.price:,.2f}/MWh for Tier 2; the cap is its cost of ${cost:,.2f} "
            f"plus ${rules.offer_margin:,.2f}.",
        )


def check_dasr_offer(offer: pb.DasrOffer, resource: pb.Resource, rates: Sequence[pb.RampRates], rules: Rules) -> None:
    check_size(resource, offer.mw, rates, rules.reserves.dasr_minutes, rules.reserves)
    if not 0 <= offer.price <= rules.energy.offer_cap:
        raise Rejection(
            "reserve_offer_cap",
            "price",
            f"{offer.resource} offers DASR at ${offer.price:,.2f}; the range is $0 to ${rules.energy.offer_cap:,g}.",
        )


def check_ramp_rates(rates: pb.RampRates, resource: pb.Resource, now: int, rules: Rules) -> None:
    """Hourly segmented ramp rates go in with the day-ahead offer, and again from the reliability run until 65
    minutes before the hour.

    Source: "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
    """
    if not rules.reserves.hourly_ramp_rates:
        raise Rejection("ramp_rates", "", f"{rules.name} takes no hourly ramp rates; pjm-2020 does.")
    of_kind(resource, terms.GENERATORS, "only a generator has ramp segments")
    field_checks.check_span(rates.start, rates.end, calendar.HOUR, field_checks.HORIZON_DAYS)
    field_checks.check_horizon(rates.end, now, "end")
    field_checks.check_deadline(
        deadlines.ramp_rates(rates.start, rules.deadlines), now, f"Ramp rates for {calendar.spoken(rates.start)}"
    )
    for day in sorted(set(map(calendar.day_start, calendar.hours_touched(rates.start, rates.end)))):
        opens = deadlines.reliability_run(day, rules.deadlines)
        if deadlines.energy(day, rules.deadlines) <= now < opens:
            raise Rejection(
                "deadline",
                "",
                f"Ramp rates for {calendar.day_of(day)} are closed until the reliability run, "
                f"{calendar.spoken(opens)}.",
            )
    _check_ramp_segments(rates, resource, rules.energy.max_segments)


def _check_ramp_segments(rates: pb.RampRates, resource: pb.Resource, max_segments: int) -> None:
    name = rates.resource
    if rates.start == rates.end or not 1 <= len(rates.segments) <= max_segments:
        raise Rejection("ramp_rates", "segments", f"{name} needs an hour, and 1 to {max_segments} segments.")
    for index, (below_mw, up_to_mw) in enumerate(pairwise([0, *(segment.up_to_mw for segment in rates.segments)])):
        if not below_mw < up_to_mw <= resource.max_mw:
            raise Rejection(
                "ramp_rates",
                f"segments[{index}].up_to_mw",
                f"{name}'s segments must rise from above 0 to at most its maximum of {resource.max_mw:g} MW.",
            )
        at_least(rates.segments[index].mw_per_min, 0.001, f"segments[{index}].mw_per_min", name)
