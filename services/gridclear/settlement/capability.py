"""The products that a rulebook adds, under the rule `capability`. These rules are gridclear's own."""

from collections.abc import Mapping
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.core.domain.periods import Period
from gridclear.settlement.facts.hour import Hour, settlement_minutes
from gridclear.settlement.items import PRODUCT_CHARGE, PRODUCT_CREDIT
from gridclear.settlement.ledger.lines import Party, charges, product_of, rounded_once


def settle_product(hour: Hour, product: str) -> list[pb.LedgerLine]:
    """Its credits are charged by the hour's real-time load ratio share."""
    if not hour.rules.products[product].paid:
        return []
    credits = []
    for item in hour.assigned_day_ahead(product):
        credits += product_credits(hour, product, item, {hour.period: exact(item.mw)})
    for assignment in hour.assigned(product):
        parts = assignment.by_period(settlement_minutes(hour.rules, product))
        mean_mw = {period: part.mwh / period.hours for period, part in parts.items()}
        credits += product_credits(hour, product, assignment.first, mean_mw)
    return [*credits, *charges(credits, PRODUCT_CHARGE, product, load_mwh=hour.load_mwh)]


def product_credits(
    hour: Hour, product: str, assignment: pb.Assignment, mean_mw: Mapping[Period, Fraction]
) -> list[pb.LedgerLine]:
    """MW x the price of the resource's zone x minutes / 60 in each period, in $, rounded once over the hour."""
    party = Party(assignment.account, assignment.resource)
    zone = assignment.zone or hour.places.reserve.of(hour.resource(party.resource).bus)
    return rounded_once(
        [
            product_of(party, PRODUCT_CREDIT, product, period, mw=mw, price=hour.price(product, zone, period))
            for period, mw in mean_mw.items()
            if hour.is_priced(product, period)
        ]
    )
