"""Energy offer schedules: their shape, and which of a unit's schedules applies."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.grid.curves import Curves, Segment


def segments(schedule: pb.OfferSchedule) -> list[Segment]:
    """The schedule from 0 MW to its last point."""
    found: list[Segment] = []
    low_mw = 0.0
    low_price = schedule.points[0].price
    for point in schedule.points:
        found.append(Segment(low_mw, point.mw, low_price if schedule.sloped else point.price, point.price))
        low_mw = point.mw
        low_price = point.price
    return found


def operating_rate(schedule: pb.OfferSchedule, economic_max_mw: float) -> float:
    """operating rate = (area under the curve + no-load) / economic maximum, in $/MWh

    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    (area,) = Curves.of([segments(schedule)]).area(np.array([economic_max_mw]))
    return float(area + schedule.no_load_cost) / economic_max_mw


def committed_schedule(offer: pb.EnergyOffer) -> pb.OfferSchedule:
    """A unit runs on its price offer, or else on its cheapest cost offer."""
    if offer.HasField("price_schedule"):
        return offer.price_schedule
    return min(offer.cost_schedules, key=lambda schedule: operating_rate(schedule, offer.economic_max_mw))


def opportunity_schedule(offer: pb.EnergyOffer) -> pb.OfferSchedule:
    """Lost opportunity is measured on the lesser of the price offer and the dearest cost offer, by operating rate."""
    if not offer.cost_schedules:
        return offer.price_schedule

    def rate(schedule: pb.OfferSchedule) -> float:
        return operating_rate(schedule, offer.economic_max_mw)

    dearest = max(offer.cost_schedules, key=rate)
    return min(offer.price_schedule, dearest, key=rate) if offer.HasField("price_schedule") else dearest
