"""What each resource can offer towards the reserve requirements. An offer being cleared is an Assignment too."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.engine import capability
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.opportunity import idle_margin_per_mw, margin
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Dispatch, Units
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.offer_book import OfferBook


class Reserve:
    """One period's offers.

    A unit climbs from its telemetered output. Where that is NaN it offers its best climb. Either way the
    optimisation holds it to what it can reach from the output that it is given. A `resting` unit cannot start yet.
    """

    def __init__(
        self,
        book: OfferBook,
        fleet: GeneratorFleet,
        units: Units,
        hour: int,
        output_mw: Floats | float = np.nan,
        resting: Bools | bool = False,
    ) -> None:
        self._book, self._fleet, self._units, self._hour = book, fleet, units, hour
        self._rules, self._day = book.rules(hour).reserves, calendar.day_start(hour)
        self._output_mw = np.maximum(output_mw, units.floor_mw)
        self._resting = np.broadcast_to(resting, len(units.on))

    def by_interval(self) -> Iterator[pb.Assignment]:
        """Tier 1 and Tier 2 from the units that may run, and non-synchronized reserve from those that are off."""
        book, minutes = self._book, self._rules.response_minutes
        for unit, mw in self._online(minutes):
            resource = self._fleet.resources[unit]
            yield self._offer(resource, pb.PRODUCT_TIER1, mw)
            if offer := book.reserve_offers.get(self._day, resource.resource):
                offered_mw, self_scheduled = book.offered(offer, self._hour)
                self_scheduled &= not offer.condensing
                if self_scheduled and unit in self._units.ramps.curves:
                    # It must be held, so it is cut to what the unit can surely give.
                    offered_mw = min(offered_mw, capability.online_mw(self._units, self._units.low_mw, minutes)[unit])
                if offered_mw > 0 and (self._units.on[unit] or not self_scheduled):
                    yield self._offer(resource, pb.PRODUCT_TIER2, min(mw, offered_mw), offer.price, self_scheduled)
            elif self._rules.must_offer:
                yield self._offer(resource, pb.PRODUCT_TIER2, mw)
        for unit, mw in self._offline(self._fleet.start_minutes, minutes):
            yield self._offer(self._fleet.resources[unit], pb.PRODUCT_NON_SYNCHRONIZED, mw, offline=True)

    def by_hour(self, condensing: Collection[str]) -> Iterator[pb.Assignment]:
        """Tier 2 from storage, demand and condensers. Those that are `condensing` already have no start to pay."""
        fleet, minutes = self._fleet, self._rules.response_minutes
        condensers = {fleet.names[unit]: mw for unit, mw in self._offline(fleet.condense_minutes, minutes)}
        for offer in self._book.reserve_offers.values(self._day):
            name, resource = offer.resource, self._book.resource(offer.resource)
            if resource.kind in terms.GENERATORS:
                most_mw = condensers.get(name, 0) if offer.condensing else 0
            else:
                most_mw = capability.best_reserve_mw(resource, (), minutes, self._rules)
            offered_mw, self_scheduled = self._book.offered(offer, self._hour)
            if (mw := min(offered_mw, most_mw)) > 0:
                found = self._offer(resource, pb.PRODUCT_TIER2, mw, offer.price, self_scheduled, offer.condensing)
                found.whole_hour = True
                found.kept_off = offer.condensing
                if offer.condensing and not self_scheduled and name not in condensing:
                    found.startup_cost = offer.condense_startup_cost
                yield found

    def day_ahead(self) -> Iterator[pb.Assignment]:
        """Scheduling reserve. A unit that may or may not run offers it both ways, and holds it in one."""
        fleet, minutes = self._fleet, self._rules.dasr_minutes
        able = [(fleet.resources[unit], mw, False) for unit, mw in self._online(minutes)]
        able += [(fleet.resources[unit], mw, True) for unit, mw in self._offline(fleet.start_minutes, minutes)]
        offers = {offer.resource: offer for offer in self._book.dasr_offers.values(self._day)}
        others = (resource for resource in map(self._book.resource, offers) if resource.kind not in terms.GENERATORS)
        able += [(each, capability.best_reserve_mw(each, (), minutes, self._rules), False) for each in others]
        for resource, most_mw, offline in able:
            offer = offers.get(resource.resource) or pb.DasrOffer(mw=most_mw * self._rules.must_offer)
            if (mw := min(offer.mw, most_mw)) > 0:
                yield self._offer(resource, pb.PRODUCT_DASR, mw, offer.price, offline=offline)

    def capability_mw(self, minutes: float, condensing: Collection[str]) -> Floats:
        """What each unit could add in this time, whatever it has been assigned."""
        fleet, units = self._fleet, self._units
        headroom_mw = np.maximum(units.ceiling_mw - self._output_mw, 0)
        climb_mw = np.minimum(capability.online_mw(units, self._output_mw, minutes), headroom_mw)
        able_mw: Floats = climb_mw * units.on * fleet.spinning
        delay_minutes = np.where(fleet.among(condensing), fleet.condense_minutes, fleet.start_minutes)
        for unit, mw in self._offline(delay_minutes, minutes):
            able_mw[unit] = mw
        return np.round(able_mw, 6)

    def _online(self, minutes: float) -> Iterator[tuple[int, float]]:
        units = self._units
        top_mw = capability.reserve_ceiling_mw(units)
        measured_mw = np.minimum(capability.online_mw(units, self._output_mw, minutes), top_mw - units.low_mw)
        best_mw = units.ramps.best_climb_mw(units.low_mw, top_mw, minutes)
        room_mw = np.where(np.isnan(self._output_mw), best_mw, measured_mw)
        return _listed(room_mw * (self._fleet.spinning & (units.on | units.optional)))

    def _offline(self, delay_minutes: Floats, minutes: float) -> Iterator[tuple[int, float]]:
        fleet = self._fleet
        lasts = fleet.max_run_minutes >= self._rules.sustain_minutes
        eligible = fleet.spinning & ~self._units.on & ~self._resting & ~fleet.emergency_only & lasts
        return _listed(capability.offline_mw(self._units, delay_minutes, minutes) * eligible)

    def _offer(
        self,
        resource: pb.Resource,
        product: pb.Product.ValueType,
        mw: float,
        price: float = 0,
        self_scheduled: bool = False,
        offline: bool = False,
    ) -> pb.Assignment:
        return pb.Assignment(
            resource=resource.resource,
            account=resource.account,
            product=product,
            mw=mw,
            offer_price=0 if self_scheduled else price,
            self_scheduled=self_scheduled,
            zone=self._book.zones.of(resource.bus),
            offline=offline,
        )


def add_energy_use(offers: Sequence[pb.Assignment], fleet: GeneratorFleet, lmp: Floats) -> None:
    for offer in offers:
        if offer.product == pb.PRODUCT_TIER2 and offer.offline and not offer.self_scheduled:
            unit = fleet.index[offer.resource]
            offer.energy_use_cost = round(fleet.resources[unit].condense_mw * lmp[fleet.bus[unit]], 6)


def add_opportunity_costs(
    held: Sequence[pb.Assignment], fleet: GeneratorFleet, units: Units, dispatch: Dispatch
) -> None:
    """The margin on the MW held, where holding them is what keeps a unit from earning it.

    A running unit has one if its reserve fills its headroom: on its Tier 2 MW alone, which lie just above its output.
    An offline unit has one if it is kept off: its mean margin a MW, on the MW held.
    """
    of_units = [(fleet.index[item.resource], item) for item in held if item.resource in fleet.index]
    paid = [(unit, item) for unit, item in of_units if item.product != pb.PRODUCT_TIER1 and not item.self_scheduled]
    if not paid:
        return
    held_mw, paid_mw = np.zeros((2, len(fleet.names)))
    for unit, item in of_units:
        held_mw[unit] += item.mw
    for unit, item in paid:
        paid_mw[unit] += item.mw
    curves, lmp, output_mw = fleet.opportunity_curves, dispatch.lmp[fleet.bus], dispatch.output_mw
    idle_margin, economic_mw = idle_margin_per_mw(
        curves, lmp, units.floor_mw, units.ceiling_mw, fleet.with_start(~units.on)
    )
    backed_down = output_mw + held_mw > capability.reserve_ceiling_mw(units) - 10 * EASE_MW
    running = backed_down * margin(curves, lmp, output_mw, np.clip(economic_mw, output_mw, output_mw + paid_mw))
    for unit, item in paid:
        if not item.offline:
            item.opportunity_cost = running[unit]
        elif item.kept_off:
            item.opportunity_cost = round(idle_margin[unit] * min(item.mw, economic_mw[unit]), 6)


def add_minimum_costs(
    held: Sequence[pb.Assignment], fleet: GeneratorFleet, out_of_merit: Bools, starting: Bools
) -> None:
    """A turbine that runs at its minimum, out of merit, and holds Tier 2 does so for the sake of reserve."""
    if not out_of_merit.any():
        return
    costs = fleet.no_load_cost + fleet.curves.area(fleet.economic_min_mw)
    for item in held:
        unit = fleet.index.get(item.resource)
        if item.product == pb.PRODUCT_TIER2 and not item.self_scheduled and unit is not None and out_of_merit[unit]:
            item.minimum_mw = fleet.economic_min_mw[unit]
            item.minimum_cost = round(costs[unit], 6)
            item.startup_cost = fleet.startup_cost[unit] * starting[unit]


def _listed(mw: Floats) -> Iterator[tuple[int, float]]:
    units = np.flatnonzero(mw > 0)
    return zip(units.tolist(), mw[units].tolist(), strict=True)
