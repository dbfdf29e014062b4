"""Outages, and the black start service that limits them."""

from collections.abc import Iterable

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.offer_book import OfferBook
from gridclear.intake import field_checks
from gridclear.intake.registration import owned
from gridclear.intake.rejection import Rejection, of_kind

_LONGEST_DAYS = 731


def check_outage(outage: pb.Outage, caller: pb.Caller, book: OfferBook, now: int) -> None:
    field_checks.check_named(outage.outage, "outage")
    field_checks.check_span(outage.start, outage.end, calendar.INTERVAL, _LONGEST_DAYS)
    if bool(outage.resource) == bool(outage.line):
        raise Rejection("form", "resource", f"Outage {outage.outage} needs a resource or a line, and not both.")
    if outage.start > now + _LONGEST_DAYS * calendar.DAY:
        raise Rejection("horizon", "start", f"Outage {outage.outage} is more than {_LONGEST_DAYS} days ahead.")
    earlier = book.outages.get(outage.outage)
    if earlier and (earlier.resource, earlier.line) != (outage.resource, outage.line):
        raise Rejection("ownership", "outage", f"The name {outage.outage!r} is taken.")
    if outage.resource:
        of_kind(
            owned(outage.resource, caller, book),
            terms.KINDS.keys() - terms.BUYERS - terms.VIRTUAL,
            "only a plant takes an outage",
        )
        return
    if not caller.operator:
        raise Rejection("operator_only", "line", "Only the operator takes a line out.")
    network = book.network or pb.Network()
    if outage.line not in {*(line.line for line in network.lines), *(link.link for link in network.links)}:
        raise Rejection("network", "line", f"There is no line or link {outage.line!r}.")


def check_black_start_cover(outage: pb.Outage, critical: Iterable[pb.BlackStart], book: OfferBook) -> None:
    """A planned outage may at no moment leave a zone with none of its critical black start units, given by month.

    "PJM Ancillary Services", 7 November 2013 says that such outages are restricted. This restriction is assumed.
    """
    if outage.start == outage.end or not outage.resource or not book.network:
        return
    black_start_mw = {unit.resource: unit.mw for unit in critical if calendar.start_of(unit.month) < outage.end}
    zones = {bus.bus: bus.zone for bus in book.network.buses}
    zone = zones[book.resource(outage.resource).bus]
    units = {name for name, mw in black_start_mw.items() if mw and zones[book.resource(name).bus] == zone}
    if outage.resource not in units:
        return
    others = [each for each in book.outages.values() if each.resource in units and each.outage != outage.outage]
    for time in sorted({outage.start, *(each.start for each in others if outage.start < each.start < outage.end)}):
        if units == {outage.resource, *(each.resource for each in others if each.start <= time < each.end)}:
            raise Rejection(
                "black_start_outage",
                "start",
                f"With {outage.resource} out, zone {zone!r} would have no black start unit at {calendar.spoken(time)}.",
            )
