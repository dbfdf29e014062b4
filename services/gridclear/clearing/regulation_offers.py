"""An hour's regulation offers, cut to what each resource can do and priced with its history."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.core.engine import capability, regulation
from gridclear.core.engine.auction import Auction
from gridclear.core.grid.arrays import Floats


class Past(NamedTuple):
    mileage: pb.Mileage | None
    assignments: Sequence[pb.Assignment]
    """Of the hour before."""
    state: pb.GridState
    day_ahead: pb.Schedule
    """For the hour being cleared."""

    def holders(self, product: pb.Product.ValueType, *, offline: bool = False) -> set[str]:
        return {item.resource for item in self.assignments if item.product == product and item.offline == offline}


def regulation_offers(
    hour: int, past: Past, auction: Auction, was_mw: Floats, taken_mw: Mapping[str, float], *, at_cost: bool
) -> Iterator[pb.Assignment]:
    """Each comes with a benefits factor of 1 and no opportunity cost. A resource under test offers nothing.

    `taken_mw` is the part of a resource's range that energy or an outage has.
    """
    fleet, units, book = auction.fleet, auction.units, auction.fleet.book
    rules, regulating = auction.rules.regulation, past.holders(pb.PRODUCT_REGULATION)
    band_mw = capability.band_mw(units, np.fmax(was_mw, units.floor_mw), rules.response_minutes)
    testing = {test.resource for test in book.tests.values() if hour - TEST_SECONDS < test.start < hour + calendar.HOUR}
    for offer in book.regulation_offers.values(calendar.day_start(hour)):
        name = offer.resource
        resource, standing = book.resource(name), book.standing(name, offer.signal)
        offered_mw, self_scheduled = book.offered(offer, hour)
        range_mw = resource.max_mw - resource.min_mw
        reach_mw = capability.best_move_mw(resource, (), rules.response_minutes) if name not in fleet.index else 0
        if resource.kind in terms.GENERATORS:
            unit = fleet.index.get(name)
            if unit is None or not (units.on[unit] or (units.optional[unit] and not self_scheduled)):
                continue
            range_mw = units.ceiling_mw[unit] - units.floor_mw[unit]
            # Its window must hold an output with room for the band on both sides.
            room_mw = units.high_mw[unit] - units.floor_mw[unit], units.ceiling_mw[unit] - units.low_mw[unit]
            reach_mw = min(band_mw[unit], *room_mw)
        if name in taken_mw:
            # Storage's schedule moves the middle of its band, and so takes room on both sides.
            range_mw = max(range_mw - taken_mw[name] * (2 if resource.kind in terms.STORAGE else 1), 0)
        mw = regulation.round_down(min(offered_mw, standing.qualified_mw, range_mw / 2, reach_mw), rules)
        if not mw or not standing.historic_score or name in testing or name in auction.cut_off[terms.RTO]:
            continue
        parts = offer.cost if at_cost or not offer.HasField("price") else offer.price
        mileage = regulation.historic_mileage(offer.signal, past.mileage, rules)
        yield pb.Assignment(
            resource=name,
            account=resource.account,
            product=pb.PRODUCT_REGULATION,
            mw=mw,
            self_scheduled=self_scheduled,
            signal=offer.signal,
            offer_price=0 if self_scheduled else parts.capability,
            performance_price=0 if self_scheduled else round(parts.performance * mileage, 9),
            benefits_factor=1,
            historic_score=standing.historic_score,
            entering=name not in regulating,
        )
