"""What Tier 1 earns: the SRMCP while there is an NSRMCP, and otherwise a premium for responding."""

from collections.abc import Iterator
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.settlement.facts.hour import Holding, Hour
from gridclear.settlement.items import SYNCHRONIZED_CREDIT
from gridclear.settlement.ledger.lines import Party, line
from gridclear.settlement.obligations import Pool
from gridclear.settlement.shares import add


def tier1_credits(hour: Hour, pool: Pool) -> Iterator[pb.LedgerLine]:
    for holding in pool.own(hour.holdings(pb.PRODUCT_TIER1)):
        if hour.price(pb.PRICE_TYPE_NSRMCP, holding.first.zone):
            yield _at_the_price(holding, hour, pool)
    for response in hour.responses:
        if response.tier1_mw and response.zone in pool.zones and not hour.price(pb.PRICE_TYPE_NSRMCP, response.zone):
            yield _premium(response, hour)


def _at_the_price(holding: Holding, hour: Hour, pool: Pool) -> pb.LedgerLine:
    """During an event it is paid for the lesser of its estimate and its response."""
    missed = (
        max(exact(each.tier1_mw) - _tier1_response(each), Fraction()) * _hours_in(each, hour)
        for each in hour.responses
        if each.resource == holding.party.resource
    )
    return line(
        holding.party,
        SYNCHRONIZED_CREDIT,
        "tier 1",
        "max(estimate_mwh - undelivered_mwh, 0) * srmcp",
        estimate_mwh=holding.mwh,
        undelivered_mwh=add(missed),
        srmcp=pool.price,
    )


def _premium(response: pb.EventResponse, hour: Hour) -> pb.LedgerLine:
    bus, rules = hour.resource(response.resource).bus, hour.rules.reserves
    during = [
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
        cap=exact(rules.tier1_cap_multiple),
        capability_mw=exact(response.tier1_mw),
        hours=_hours_in(response, hour),
        event_lmp=add(during) / len(during),
        premium=exact(rules.tier1_premium),
        real_time_lmp=hour.priced.at(bus),
    )


def _tier1_response(response: pb.EventResponse) -> Fraction:
    """A response counts towards Tier 2 first."""
    return max(exact(response.response_mw) - exact(response.tier2_mw), Fraction())


def _hours_in(response: pb.EventResponse, hour: Hour) -> Fraction:
    return Fraction(min(response.end, hour.start + calendar.HOUR) - max(response.start, hour.start), calendar.HOUR)
