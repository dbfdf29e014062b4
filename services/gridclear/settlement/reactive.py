"""Reactive services: units that the operator's log shows were raised or reduced to hold voltage."""

import math
from collections.abc import Iterator
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.settlement.facts.day import Day, Unit, UnitHour, segments, span_label
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.items import REACTIVE_SERVICES_CHARGE, REACTIVE_SERVICES_CREDIT
from gridclear.settlement.ledger.lines import charges, line
from gridclear.settlement.shares import add

Credit = tuple[int, pb.LedgerLine]
"""With the hour in which it was earned, or its segment's first."""


def reactive_credits(day: Day) -> Iterator[Credit]:
    for unit in day.units if day.log else ():
        metered = [each for each in unit.hours if each.hour.real_time and not each.position.awaited]
        raised = [each for each in metered if _logged(each, pb.Directive.REASON_REACTIVE_RAISE) and each.runs]
        if day.hours[0].rules.uplift.reactive_credit == "total_offer":
            # A unit that the day-ahead market committed has its no-load and start-up paid for already.
            yield from _total_offer(unit, [each for each in raised if not each.planned.committed])
            raised = [each for each in raised if each.planned.committed]
        yield from (_raised(unit, each) for each in raised)
        yield from (_reduced(unit, each) for each in metered if _logged(each, pb.Directive.REASON_REACTIVE_REDUCE))


def settle_reactive(day: Day, credits: list[Credit]) -> list[pb.LedgerLine]:
    """Each zone's real-time load pays for the units in it."""
    lines, places = [credit for _, credit in credits], day.hours[-1].places
    for zone in sorted({places.zone(credit.node) for _, credit in credits}):
        own = [credit for _, credit in credits if places.zone(credit.node) == zone]
        load_mwh = day.withdrawn({Kind.LOAD}, lambda hour, bus: hour.places.zone(bus) == zone)  # noqa: B023
        lines += charges(
            own, REACTIVE_SERVICES_CHARGE, f"zone {zone}".strip(), zone_load_mwh=load_mwh, load_mwh=day.load_mwh
        )
    return lines


def _logged(hour: UnitHour, reason: pb.Directive.Reason.ValueType) -> bool:
    return any(entry.reason == reason for entry in hour.directives)


def _raised(unit: Unit, hour: UnitHour) -> Credit:
    """What it ran beyond its base points was not asked for, and what it had sold or the LMP called for is no raise."""
    mwh, lmp = hour.position.real_time_mwh, hour.hour.priced.at(unit.party.node)
    unraised_mwh = max(hour.position.day_ahead_mwh, unit.economic_mw(lmp, 0))
    asked_mwh = mwh - hour.stray_mwh if mwh > hour.operation.desired_mwh else mwh
    return hour.hour.start, line(
        unit.party,
        REACTIVE_SERVICES_CREDIT,
        f"raised, {span_label([hour])}",
        "max(offer_price - real_time_lmp, 0) * raised_mwh",
        offer_price=unit.price_at(asked_mwh),
        real_time_lmp=lmp,
        raised_mwh=max(asked_mwh - unraised_mwh, Fraction()),
    )


def _reduced(unit: Unit, hour: UnitHour) -> Credit:
    """The MWh lost lie between its economic output and what it was held to. A unit on outage loses none."""
    lmp = hour.hour.priced.at(unit.party.node)
    held_mw = max(hour.position.real_time_mwh, min(exact(each.mw) for each in hour.directives))
    would_run = (hour.runs or hour.planned.committed) and not hour.operation.out
    lost_mwh = max(unit.economic_mw(lmp, unit.offer.economic_min_mw) - held_mw, Fraction()) * would_run
    return hour.hour.start, line(
        unit.party,
        REACTIVE_SERVICES_CREDIT,
        f"reduced, {span_label([hour])}",
        "max(real_time_lmp - offer_price, 0) * lost_mwh",
        real_time_lmp=lmp,
        offer_price=(unit.energy_cost(held_mw + lost_mwh) - unit.energy_cost(held_mw)) / (lost_mwh or 1),
        lost_mwh=lost_mwh,
    )


def _total_offer(unit: Unit, logged: list[UnitHour]) -> Iterator[Credit]:
    """A segment is as long as the greater of the hours needed and the minimum run time."""
    least = math.ceil(unit.resource.min_up_hours) * calendar.HOUR
    spans = [(run[0].hour.start, max(run[-1].hour.start + 1, run[0].hour.start + least)) for run in segments(logged)]
    within = (
        h for h in unit.hours if h.runs and not h.planned.committed and any(a <= h.hour.start < b for a, b in spans)
    )
    for hours in segments(within):
        yield (
            hours[0].hour.start,
            line(
                unit.party,
                REACTIVE_SERVICES_CREDIT,
                f"raised, {span_label(hours)}",
                "max(startup_cost + no_load_cost + energy_offer - balancing_revenue, 0)",
                **unit.total_offer(hours),
                balancing_revenue=add(each.balancing_revenue for each in hours),
            ),
        )
