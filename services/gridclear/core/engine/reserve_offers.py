"""What each resource can offer towards the reserve requirements in one period."""

from collections.abc import Collection, Iterator

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.offers import Offer
from gridclear.core.engine import capability
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.rules.products import Market, Product

Capabilities = Iterator[tuple[int, float]]
"""Each unit that can give any, and its MW."""


class ReserveOffers:
    """A unit climbs from its telemetered output. Where that is NaN it offers its best climb.

    Either way the optimisation holds it to what it can reach from the output that it is given.
    A `resting` unit cannot start yet.
    """

    def __init__(
        self,
        fleet: GeneratorFleet,
        units: Units,
        hour: int,
        output_mw: Floats | float = np.nan,
        resting: Bools | bool = False,
    ) -> None:
        self._book = fleet.book
        self._fleet = fleet
        self._units = units
        self._hour = hour
        self._day = calendar.day_start(hour)
        self._products = fleet.book.rules(hour).products
        self._rules = fleet.book.rules(hour).reserves
        self._output_mw = np.maximum(output_mw, units.floor_mw)
        self._resting = np.broadcast_to(resting, len(units.on))

    def by_interval(self) -> Iterator[Offer]:
        """All that is optimised anew in each interval."""
        for unit, mw in self._online(self._products["tier1"].response_minutes):
            yield self._of_unit(unit, "tier1", mw)
            yield from self._tier2(unit, mw)
        yield from self._at_no_price("non_synchronized")
        yield from self.of_added_products("real_time")

    def by_hour(self, condensing: Collection[str]) -> Iterator[Offer]:
        """Tier 2 from storage, demand and condensers. Those that are `condensing` already have no start to pay."""
        fleet = self._fleet
        minutes = self._products["tier2"].response_minutes
        condensers_mw = {fleet.names[unit]: mw for unit, mw in self._offline(fleet.condense_minutes, minutes)}
        for offer in self._book.reserve_offers.values(self._day):
            resource = self._book.resource(offer.resource)
            if resource.kind in terms.GENERATORS:
                most_mw = condensers_mw.get(offer.resource, 0) if offer.condensing else 0
            else:
                most_mw = capability.best_reserve_mw(resource, (), minutes, self._rules)
            offered_mw, self_scheduled = self._book.offered(offer, self._hour)
            must_start = offer.condensing and not self_scheduled and offer.resource not in condensing
            if min(offered_mw, most_mw) > 0:
                yield Offer(
                    resource=offer.resource,
                    account=resource.account,
                    product="tier2",
                    mw=min(offered_mw, most_mw),
                    price=0 if self_scheduled else offer.price,
                    self_scheduled=self_scheduled,
                    zone=self._book.zones.of(resource.bus),
                    offline=offer.condensing,
                    whole_hour=True,
                    startup_cost=offer.condense_startup_cost if must_start else 0,
                )

    def dasr(self) -> Iterator[Offer]:
        """Day-ahead scheduling reserve. A unit that may or may not run offers it both ways, and holds it in one."""
        fleet = self._fleet
        minutes = self._products["dasr"].response_minutes
        offers = {offer.resource: offer for offer in self._book.dasr_offers.values(self._day)}
        able = [(fleet.resources[unit], mw, False) for unit, mw in self._online(minutes)]
        able += [(fleet.resources[unit], mw, True) for unit, mw in self._offline(fleet.start_minutes, minutes)]
        for resource in map(self._book.resource, offers):
            if resource.kind not in terms.GENERATORS:
                able.append((resource, capability.best_reserve_mw(resource, (), minutes, self._rules), False))
        for resource, most_mw, offline in able:
            offer = offers.get(resource.resource) or pb.DasrOffer(mw=most_mw * self._rules.must_offer)
            mw = min(offer.mw, most_mw)
            if mw > 0:
                zone = self._book.zones.of(resource.bus)
                yield Offer(resource.resource, resource.account, "dasr", mw, offer.price, zone=zone, offline=offline)

    def of_added_products(self, market: Market) -> Iterator[Offer]:
        for name, product in self._products.items():
            if product.rule == "capability" and product.market == market:
                yield from self._at_no_price(name)

    def capability_mw(self, minutes: float, condensing: Collection[str]) -> Floats:
        """What each unit could add in this time, whatever it has been assigned."""
        fleet = self._fleet
        units = self._units
        able_mw: Floats = capability.reserve_capability_mw(units, self._output_mw, minutes) * units.on * fleet.spinning
        delay_minutes = np.where(fleet.among(condensing), fleet.condense_minutes, fleet.start_minutes)
        for unit, mw in self._offline(delay_minutes, minutes):
            able_mw[unit] = mw
        return np.round(able_mw, 6)

    def _at_no_price(self, name: str) -> Iterator[Offer]:
        """Every able generator offers all that it can move in the product's time, at $0.

        Non-synchronized reserve is such a product, from units that are off. That it has no price offer is assumed.
        """
        product = self._products[name]
        if not product.offline_only:
            for unit, mw in self._in_direction(product):
                yield self._of_unit(unit, name, mw)
        if not product.online_only and product.direction == "up":
            for unit, mw in self._offline(self._fleet.start_minutes, product.response_minutes):
                yield self._of_unit(unit, name, mw, offline=True)

    def _tier2(self, unit: int, capability_mw: float) -> Iterator[Offer]:
        """From a running unit. Under the must-offer rule, one with no offer offers all that it can give, at $0."""
        offer = self._book.reserve_offers.get(self._day, self._fleet.names[unit])
        if offer is None:
            if self._rules.must_offer:
                yield self._of_unit(unit, "tier2", capability_mw)
            return
        units = self._units
        offered_mw, self_scheduled = self._book.offered(offer, self._hour)
        self_scheduled &= not offer.condensing
        if self_scheduled and unit in units.ramps.curves:
            # It must be held, so it is cut to what the unit can surely give.
            minutes = self._products["tier2"].response_minutes
            offered_mw = min(offered_mw, capability.ramp_up_mw(units, units.low_mw, minutes)[unit])
        if offered_mw > 0 and (units.on[unit] or not self_scheduled):
            price = 0 if self_scheduled else offer.price
            yield self._of_unit(unit, "tier2", min(capability_mw, offered_mw), price, self_scheduled=self_scheduled)

    def _in_direction(self, product: Product) -> Capabilities:
        """A unit that is still on its way up to its minimum has nothing below it."""
        units = self._units
        minutes = product.response_minutes
        if product.direction == "up":
            return self._online(minutes)
        mw = capability.move_mw(units, self._output_mw, -minutes)
        if product.direction == "both":
            mw = np.minimum(mw, capability.move_mw(units, self._output_mw, minutes))
        has_room = (units.low_mw >= units.floor_mw) & (units.high_mw > units.floor_mw)
        return _listed(mw * (has_room & self._fleet.spinning & (units.on | units.optional)))

    def _online(self, minutes: float) -> Capabilities:
        units = self._units
        top_mw = capability.reserve_ceiling_mw(units)
        measured_mw = np.minimum(capability.ramp_up_mw(units, self._output_mw, minutes), top_mw - units.low_mw)
        best_mw = units.ramps.ramp_capability_mw(units.low_mw, top_mw, minutes)
        room_mw = np.where(np.isnan(self._output_mw), best_mw, measured_mw)
        return _listed(room_mw * (self._fleet.spinning & (units.on | units.optional)))

    def _offline(self, delay_minutes: Floats, minutes: float) -> Capabilities:
        """Non-synchronized reserve eligibility: inside the RTO, available, off, able to hold its output for 30 minutes,
        and not for emergencies only. Source: PJM, "PJM Markets: Energy and Ancillary Services", 2014.
        """
        fleet = self._fleet
        lasts = fleet.max_run_minutes >= self._rules.sustain_minutes
        eligible = fleet.spinning & ~self._units.on & ~self._resting & ~fleet.emergency_only & lasts
        return _listed(capability.offline_mw(self._units, delay_minutes, minutes) * eligible)

    def _of_unit(
        self, unit: int, product: str, mw: float, price: float = 0, self_scheduled: bool = False, offline: bool = False
    ) -> Offer:
        fleet = self._fleet
        account = fleet.resources[unit].account
        return Offer(fleet.names[unit], account, product, mw, price, self_scheduled, fleet.zone[unit], offline)


def _listed(mw: Floats) -> Capabilities:
    units = np.flatnonzero(mw > 0)
    return zip(units.tolist(), mw[units].tolist(), strict=True)
