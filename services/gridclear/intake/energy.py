"""Energy offers, demand bids and meter data."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.rules.model import Energy
from gridclear.intake import field_checks
from gridclear.intake.rejection import Rejection, at_least, exceeds, of_kind, within

_LONGEST_READING_DAYS = 92


def check_offer(offer: pb.EnergyOffer, resource: pb.Resource, rules: Energy) -> None:
    """An energy offer has economic limits within the registered ones, and a price-based or cost-based schedule."""
    name = resource.resource
    of_kind(resource, terms.GENERATORS, "only generators offer energy")
    if not resource.max_mw:
        raise Rejection(
            "range", "economic_max_mw", f"{name} is registered at 0 MW. It needs no offer, and can make none."
        )
    at_least(offer.economic_min_mw, resource.min_mw, "economic_min_mw", name)
    at_least(offer.economic_max_mw, offer.economic_min_mw, "economic_max_mw", name)
    if not 0 < offer.economic_max_mw <= resource.max_mw:
        raise Rejection(
            "range",
            "economic_max_mw",
            f"{name} offers {offer.economic_max_mw:g} MW; that must be above 0 and at most {resource.max_mw:g} MW.",
        )
    for field in ("synchronized_max_mw", "max_run_minutes"):
        at_least(getattr(offer, field), 0, field, name)
    if offer.must_run and offer.emergency_only:
        raise Rejection(
            "energy_schedule", "emergency_only", f"{name} cannot both have to run and be for emergencies only."
        )
    schedules = {f"cost_schedules[{index}]": schedule for index, schedule in enumerate(offer.cost_schedules)}
    if offer.HasField("price_schedule"):
        schedules["price_schedule"] = offer.price_schedule
    if not schedules:
        raise Rejection("energy_schedule", "price_schedule", f"{name} offers no schedule.")
    for field, schedule in schedules.items():
        check_schedule(schedule, field, offer, rules)


def check_demand_bid(bid: pb.DemandBid, resource: pb.Resource, day_start: int) -> None:
    of_kind(resource, {pb.RESOURCE_KIND_LOAD}, "only a load bids demand")
    hours = len(calendar.hours(calendar.day_of(day_start)))
    if len(bid.mw) != hours:
        raise Rejection("form", "mw", f"{bid.resource} bids for {len(bid.mw)} hours, but {bid.day} has {hours}.")
    at_least(min(bid.mw), 0, "mw", bid.resource)


def check_blocks(bid: pb.EnergyBid, resource: pb.Resource, sites: Sequence[pb.Site], day: int, rules: Energy) -> None:
    """In each hour, the blocks in each direction add up to no more than the resource can do. Only storage has both."""
    name = bid.resource
    of_kind(resource, terms.KINDS.keys() - terms.GENERATORS, "a generator offers a schedule, not blocks")
    most_mw = resource.max_mw
    if resource.kind == pb.RESOURCE_KIND_DEMAND:
        if not sites:
            raise Rejection("site_meter", "resource", f"{name} has no registered site, so it cannot offer a reduction.")
        most_mw = min(resource.max_mw - resource.min_mw, sum(site.mw for site in sites))
    within(bid.stored_mwh, 0, resource.energy_mwh, "stored_mwh", name)
    hours = calendar.hours(calendar.day_of(day))
    by_hour_and_direction = defaultdict[tuple[int, bool], list[float]](list)
    for index, block in enumerate(bid.blocks):
        place = f"blocks[{index}]."
        stack_mw = by_hour_and_direction[block.start, block.mw > 0]
        stack_mw.append(abs(block.mw))
        limit_mw = most_mw if block.mw > 0 else -resource.min_mw
        if block.start not in hours:
            raise Rejection("form", place + "start", f"A block of {name} is not for an hour of {bid.day}.")
        if block.mw == 0 or (block.mw < 0 and resource.kind not in terms.STORAGE):
            raise Rejection("range", place + "mw", f"{name} has a block of {block.mw:g} MW; it must be above 0.")
        if exceeds(sum(stack_mw), limit_mw):
            when = calendar.spoken(block.start)
            raise Rejection(
                "range",
                place + "mw",
                f"{name} has {sum(stack_mw):g} MW in the hour from {when}; its limit is {limit_mw:g} MW.",
            )
        if len(stack_mw) > rules.max_segments:
            raise Rejection(
                "energy_segments", place + "mw", f"{name} has over {rules.max_segments} blocks in one hour."
            )
        check_offer_cap(block.price, place + "price", name, rules)


def check_one_reading_each(meters: pb.MeterData) -> None:
    first_mwh: dict[str, float] = {}
    for each in meters.readings:
        if first_mwh.setdefault(each.resource, each.mwh) != each.mwh:
            raise Rejection("form", "readings", f"{each.resource} has two different readings for the hour. Send one.")


def check_metered(resource: pb.Resource) -> None:
    of_kind(resource, terms.KINDS.keys() - {pb.RESOURCE_KIND_DEMAND}, "its energy is metered with a load", "readings")
    of_kind(resource, terms.KINDS.keys() - terms.VIRTUAL, "a virtual has no meter", "readings")


def check_site_readings(readings: pb.SiteReadings, site: pb.Site | None, now: int) -> None:
    if site is None or not site.interval_meter:
        raise Rejection("site_meter", "site", f"{readings.resource} has no site {readings.site!r} with a meter.")
    if not readings.mwh:
        raise Rejection("form", "mwh", f"{readings.site} gives no reading.")
    last = readings.start + (len(readings.mwh) - 1) * calendar.HOUR
    field_checks.check_span(readings.start, last, calendar.HOUR, _LONGEST_READING_DAYS)
    field_checks.check_begun(last, now)


def check_offer_cap(price: float, field: str, name: str, rules: Energy) -> None:
    """|price| <= the energy offer cap of $1,000/MWh. The cap is assumed."""
    if exceeds(abs(price), rules.offer_cap):
        raise Rejection(
            "energy_offer_cap",
            field,
            f"{name} offers ${price:,.2f}/MWh; the cap is ${rules.offer_cap:,g}/MWh either side of 0.",
        )


def check_schedule(schedule: pb.OfferSchedule, field: str, offer: pb.EnergyOffer, rules: Energy) -> None:
    """Up to 10 segments, or from 2020 up to 20, which rise in MW, do not fall in price and reach economic maximum.

    Source of the counts: "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
    """
    name = offer.resource
    points = schedule.points
    if not 1 <= len(points) <= rules.max_segments:
        raise Rejection(
            "energy_segments",
            f"{field}.points[{len(points) - 1}].mw",
            f"{name} offers {len(points)} segments; a schedule has from 1 to {rules.max_segments}.",
        )
    at_least(points[0].mw, 0, f"{field}.points[0].mw", name)
    for index, (before, point) in enumerate(pairwise(points), 1):
        if point.mw <= before.mw:
            raise Rejection(
                "energy_schedule",
                f"{field}.points[{index}].mw",
                f"{name} offers {point.mw:g} MW after {before.mw:g} MW; each point must be higher than the last.",
            )
        if point.price < before.price:
            raise Rejection(
                "energy_schedule",
                f"{field}.points[{index}].price",
                f"{name} offers ${point.price:,.2f}/MWh after ${before.price:,.2f}/MWh; the price may not fall.",
            )
    for index, point in enumerate(points):
        check_offer_cap(point.price, f"{field}.points[{index}].price", name, rules)
    if exceeds(offer.economic_max_mw, points[-1].mw):
        raise Rejection(
            "energy_schedule",
            f"{field}.points[{len(points) - 1}].mw",
            f"{name}'s schedule ends at {points[-1].mw:g} MW, short of its maximum of {offer.economic_max_mw:g} MW.",
        )
    for cost in ("no_load_cost", "startup_cost"):
        at_least(getattr(schedule, cost), 0, f"{field}.{cost}", name)
