"""An hour's regulation offers, cut to what each resource can do and priced with its history."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.offers import RegulationOffer
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.core.engine import capability, regulation
from gridclear.core.engine.auction import Auction
from gridclear.core.grid.arrays import Floats


class OfferPair(NamedTuple):
    """A resource with no price offer has its cost offer twice."""

    price: RegulationOffer
    cost: RegulationOffer


def regulation_offers(
    hour: int,
    auction: Auction,
    was_mw: Floats,
    taken_mw: Mapping[str, float],
    regulating: Collection[str],
    mileage: pb.Mileage | None,
) -> Iterator[OfferPair]:
    """offered MW = min(the offer, qualified MW, five minutes' ramp, half the regulating range), rounded down

    Each comes with a benefits factor of 1 and no opportunity cost. Self-scheduled MW are priced at $0.
    `taken_mw` is the part of a resource's range that energy or an outage has. A resource under test offers nothing.
    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    book = auction.fleet.book
    rules = auction.rules.regulation
    band_mw = capability.band_mw(auction.units, np.fmax(was_mw, auction.units.floor_mw), rules.response_minutes)
    testing = {test.resource for test in book.tests.values() if hour - TEST_SECONDS < test.start < hour + calendar.HOUR}
    for offer in book.regulation_offers.values(calendar.day_start(hour)):
        name = offer.resource
        resource = book.resource(name)
        status = book.standing(name, offer.signal)
        offered_mw, self_scheduled = book.offered(offer, hour)
        able_mw = _regulation_capability_mw(resource, auction, band_mw, taken_mw.get(name, 0), self_scheduled)
        mw = regulation.round_down(min(offered_mw, status.qualified_mw, able_mw), rules)
        if not mw or not status.historic_score or name in testing or name in auction.cut_off[terms.RTO]:
            continue
        historic_mileage = regulation.historic_mileage(offer.signal, mileage, rules)
        priced = (
            RegulationOffer(
                resource=name,
                account=resource.account,
                product="regulation",
                mw=mw,
                price=0 if self_scheduled else parts.capability,
                self_scheduled=self_scheduled,
                signal=offer.signal,
                performance_price=0 if self_scheduled else round(parts.performance * historic_mileage, 9),
                historic_score=status.historic_score,
                entering=name not in regulating,
            )
            for parts in (offer.price if offer.HasField("price") else offer.cost, offer.cost)
        )
        yield OfferPair(*priced)


def _regulation_capability_mw(
    resource: pb.Resource, auction: Auction, band_mw: Floats, taken_mw: float, self_scheduled: bool
) -> float:
    """A unit must be running, or be one that the market may start."""
    units = auction.units
    if resource.kind in terms.GENERATORS:
        unit = auction.fleet.index.get(resource.resource)
        if unit is None or not (units.on[unit] or (units.optional[unit] and not self_scheduled)):
            return 0
        range_mw = units.ceiling_mw[unit] - units.floor_mw[unit]
        # Its dispatch limits must hold an output with room for the band on both sides.
        room_below_mw = units.high_mw[unit] - units.floor_mw[unit]
        room_above_mw = units.ceiling_mw[unit] - units.low_mw[unit]
        reach_mw = min(band_mw[unit], room_below_mw, room_above_mw)
    else:
        range_mw = resource.max_mw - resource.min_mw
        reach_mw = capability.best_move_mw(resource, (), auction.rules.regulation.response_minutes)
    # Storage's schedule moves the middle of its band, and so takes room on both sides.
    sides = 2 if resource.kind in terms.STORAGE else 1
    return float(min(max(range_mw - taken_mw * sides, 0) / 2, reach_mw))
