"""Reactive services: units that the operator's log shows were raised or reduced to hold voltage.

Source: "Reactive Services", undated.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.rules.model import Rules
from gridclear.settlement.facts.day import Day, Revenue, Unit, UnitHour, segments, span_label
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.items import REACTIVE_SERVICES_CHARGE, REACTIVE_SERVICES_CREDIT, added_products
from gridclear.settlement.ledger.lines import charges, line
from gridclear.settlement.shares import add


def settle_reactive(day: Day) -> list[pb.LedgerLine]:
    """Each transmission zone's real-time load pays for the units in it."""
    credits = [credit for _, credit in reactive_credits(day)]
    zone_of = day.hours[-1].places.zone

    def zone_charges(zone: str) -> list[pb.LedgerLine]:
        own = [credit for credit in credits if zone_of[credit.node] == zone]
        load_mwh = day.withdrawn({Kind.LOAD}, lambda hour, bus: hour.places.zone[bus] == zone)
        part = f"zone {zone}".strip()
        return charges(own, REACTIVE_SERVICES_CHARGE, part, zone_load_mwh=load_mwh, load_mwh=day.load_mwh)

    zones = sorted({zone_of[credit.node] for credit in credits})
    return credits + [charge for zone in zones for charge in zone_charges(zone)]


def reactive_credits(day: Day) -> Iterator[tuple[int, pb.LedgerLine]]:
    """Each with the hour in which it was earned, or its segment's first."""
    for unit in day.units if day.directives else ():
        metered = [each for each in unit.hours if each.hour.real_time and not each.position.meter_awaited]
        raised = [each for each in metered if each.is_directed(pb.Directive.REASON_REACTIVE_RAISE) and each.runs]
        reduced = [each for each in metered if each.is_directed(pb.Directive.REASON_REACTIVE_REDUCE)]
        if day.rules.uplift.reactive_credit == "total_offer":
            # A unit that the day-ahead market committed has its no-load and start-up paid for already.
            for hours in reactive_segments(unit, [each for each in raised if not each.day_ahead.committed]):
                yield hours[0].hour.start, total_offer_credit(unit, hours, day.revenue(_down_products(day.rules)))
            raised = [each for each in raised if each.day_ahead.committed]
        yield from ((each.hour.start, raised_credit(unit, each)) for each in raised)
        yield from ((each.hour.start, reduced_credit(unit, each)) for each in reduced)


def raised_credit(unit: Unit, hour: UnitHour) -> pb.LedgerLine:
    """max(offer - LMP, 0) x the MWh raised, in $. Which MWh were raised is assumed.

    What it ran beyond its base points was not asked for, and what it had sold or the LMP called for is no raise.
    """
    lmp = hour.hour.lmp(unit.party.node)
    asked_mwh = hour.position.real_time_mwh
    if asked_mwh > hour.operation.desired_mwh:
        asked_mwh -= hour.off_dispatch_mwh
    # Output above the directive that holds a down product is paid for by that product's price.
    above_mwh = max(asked_mwh - max(exact(each.mw) for each in hour.directives), Fraction())
    down = (each for name in _down_products(hour.hour.rules) for each in hour.hour.assigned(name))
    asked_mwh -= min(above_mwh, add(each.mwh for each in down if each.first.resource == unit.party.resource))
    unraised_mwh = max(hour.position.day_ahead_mwh, unit.economic_mw(lmp, 0))
    return line(
        unit.party,
        REACTIVE_SERVICES_CREDIT,
        f"raised, {span_label([hour])}",
        "max(offer_price - real_time_lmp, 0) * raised_mwh",
        offer_price=unit.offer_price(asked_mwh),
        real_time_lmp=lmp,
        raised_mwh=max(asked_mwh - unraised_mwh, Fraction()),
    )


def reduced_credit(unit: Unit, hour: UnitHour) -> pb.LedgerLine:
    """max(LMP - offer, 0) x the MWh lost, in $.

    The MWh lost lie between its economic output and what it was reduced to. A unit on outage loses none.
    """
    lmp = hour.hour.lmp(unit.party.node)
    reduced_to_mw = max(hour.position.real_time_mwh, min(exact(each.mw) for each in hour.directives))
    would_run = (hour.runs or hour.day_ahead.committed) and not hour.operation.on_outage
    lost_mwh = max(unit.economic_mw(lmp, unit.offer.economic_min_mw) - reduced_to_mw, Fraction()) * would_run
    return line(
        unit.party,
        REACTIVE_SERVICES_CREDIT,
        f"reduced, {span_label([hour])}",
        "max(real_time_lmp - offer_price, 0) * lost_mwh",
        real_time_lmp=lmp,
        offer_price=(unit.energy_cost(reduced_to_mw + lost_mwh) - unit.energy_cost(reduced_to_mw)) / (lost_mwh or 1),
        lost_mwh=lost_mwh,
    )


def reactive_segments(unit: Unit, logged: list[UnitHour]) -> list[list[UnitHour]]:
    """A segment is as long as the greater of the hours needed and the minimum run time."""
    covered: set[int] = set()
    for needed in segments(logged):
        hours = max(len(needed), math.ceil(unit.resource.min_up_hours))
        covered.update(needed[0].hour.start + count * calendar.HOUR for count in range(hours))
    return segments(
        each for each in unit.hours if each.hour.start in covered and each.runs and not each.day_ahead.committed
    )


def total_offer_credit(unit: Unit, hours: list[UnitHour], down_product_revenue: Revenue) -> pb.LedgerLine:
    """max(total offer - energy revenue, 0), in $, over a segment: the presentation's "Recommendation".

    The total offer includes any output that holds a down product, so that product's credits count as revenue.
    """
    revenues = {"balancing_revenue": add(each.balancing_revenue for each in hours)}
    if earned := unit.earned(down_product_revenue, hours):
        revenues["down_product_revenue"] = earned
    formula = f"max(startup_cost + no_load_cost + energy_offer - {' - '.join(revenues)}, 0)"
    part = f"raised, {span_label(hours)}"
    return line(unit.party, REACTIVE_SERVICES_CREDIT, part, formula, **unit.total_offer(hours), **revenues)


def _down_products(rules: Rules) -> list[str]:
    """The paid products for which a unit may be raised."""
    added = {name: rules.products[name] for name in added_products(rules)}
    return [name for name, product in added.items() if product.paid and product.direction != "up"]
