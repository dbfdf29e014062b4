"""What Tier 1 earns: the SRMCP while there is an NSRMCP, and otherwise a premium for responding.

Source: "PJM Ancillary Services", 7 November 2013, "Tier 1 Compensation Details".
"""

from collections.abc import Iterator
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.items import SYNCHRONIZED_CREDIT
from gridclear.settlement.ledger.lines import Party, line
from gridclear.settlement.obligations import ZoneGroup
from gridclear.settlement.shares import add


def tier1_credits(hour: Hour, group: ZoneGroup) -> Iterator[pb.LedgerLine]:
    if not hour.rules.products["tier1"].paid:
        return
    for estimate in group.own(hour.assigned("tier1")):
        if hour.price("nsrmcp", estimate.first.zone):
            yield tier1_srmcp_credit(estimate, hour, group.price)
    for response in hour.responses:
        if response.tier1_mw and response.zone in group.zones and not hour.price("nsrmcp", response.zone):
            yield tier1_premium_credit(response, hour)


def tier1_srmcp_credit(estimate: HourlyAssignment, hour: Hour, srmcp: Fraction) -> pb.LedgerLine:
    """Tier 1 estimate x SRMCP, in $. During an event it is paid for the lesser of its estimate and its response."""
    undelivered_mwh = add(
        max(exact(each.tier1_mw) - _tier1_response(each), Fraction()) * _hours_in(each, hour)
        for each in hour.responses
        if each.resource == estimate.party.resource
    )
    return line(
        estimate.party,
        SYNCHRONIZED_CREDIT,
        "tier 1",
        "max(estimate_mwh - undelivered_mwh, 0) * srmcp",
        estimate_mwh=estimate.mwh,
        undelivered_mwh=undelivered_mwh,
        srmcp=srmcp,
    )


def tier1_premium_credit(response: pb.EventResponse, hour: Hour) -> pb.LedgerLine:
    """The response, up to 110% of capability, x the premium price, in $.

    Premium price = max(the mean five-minute LMP in the event + $50 - the hour's LMP, 0). That formula is assumed.
    """
    bus = hour.resource(response.resource).bus
    event_lmps = [
        prices.at(bus)
        for start, prices in hour.event_lmps.items()
        if response.start - calendar.INTERVAL < start < response.end
    ]
    return line(
        Party(response.account, response.resource, bus),
        SYNCHRONIZED_CREDIT,
        f"tier 1, event {response.event}",
        "min(response_mw, cap * capability_mw) * hours * max(event_lmp + premium - real_time_lmp, 0)",
        response_mw=_tier1_response(response),
        cap=exact(hour.rules.reserves.tier1_cap_multiple),
        capability_mw=exact(response.tier1_mw),
        hours=_hours_in(response, hour),
        event_lmp=add(event_lmps) / len(event_lmps),
        premium=exact(hour.rules.reserves.tier1_premium),
        real_time_lmp=hour.lmp(bus),
    )


def _tier1_response(response: pb.EventResponse) -> Fraction:
    """A response counts towards Tier 2 first."""
    return max(exact(response.response_mw) - exact(response.tier2_mw), Fraction())


def _hours_in(response: pb.EventResponse, hour: Hour) -> Fraction:
    return Fraction(min(response.end, hour.period.end) - max(response.start, hour.start), calendar.HOUR)
