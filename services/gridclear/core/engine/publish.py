"""Turns a dispatch into the messages that clearing and pricing publish."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.domain.awards import Award
from gridclear.core.domain.periods import MARKET_MINUTES
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Dispatch, rounded
from gridclear.core.engine.price_causes import price_causes
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.engine.violations import violations


class Publisher:
    """For one period of one market."""

    def __init__(self, market: pb.Market.ValueType, start: int, auction: Auction, dispatch: Dispatch) -> None:
        self._market = market
        self._start = start
        self._minutes = MARKET_MINUTES[market]
        self._auction = auction
        self._dispatch = dispatch

    def lmps(self) -> pb.Lmps:
        """LMP = energy + congestion + loss, in $/MWh, at each bus, zone and hub."""
        dispatch = self._dispatch
        aggregates = self._auction.fleet.aggregates
        energy, congestion, loss = (
            np.append(part, rounded(aggregates.means(part, self._auction.load_mw)))
            for part in (dispatch.energy, dispatch.congestion, dispatch.loss)
        )
        found = pb.Lmps(
            market=self._market,
            start=self._start,
            minutes=self._minutes,
            version=1,
            nodes=self._auction.network.buses + aggregates.names,
            lmp=rounded(energy + congestion + loss).tolist(),
            energy=energy.tolist(),
            congestion=congestion.tolist(),
            loss=loss.tolist(),
        )
        for name, contingency, flow_mw, limit_mw, price, _ in dispatch.constraints:
            found.constraints.add(
                line=name, contingency=contingency, flow_mw=flow_mw, limit_mw=limit_mw, shadow_price=price
            )
        return found

    def schedule(self, others: Iterable[pb.Schedule.Position] = ()) -> pb.Schedule:
        """The units come first, in the fleet's order."""
        dispatch = self._dispatch
        network = self._auction.network
        found = pb.Schedule(market=self._market, start=self._start, minutes=self._minutes)
        units = zip(self._auction.fleet.resources, dispatch.output_mw.tolist(), dispatch.on.tolist(), strict=True)
        for resource, mw, on in units:
            found.positions.add(resource=resource.resource, account=resource.account, mw=mw, committed=on)
        found.positions.extend(others)
        for island in np.flatnonzero(dispatch.losses_mw):
            drawn_mw = dispatch.drawn_mw * (network.island == island)
            found.losses.add(
                bus=network.buses[np.argmax(network.island == island)],
                mw=dispatch.losses_mw[island],
                congestion_price=round(float(drawn_mw @ dispatch.congestion) / (drawn_mw.sum() or 1), 6),
            )
        for link, mw in zip(network.links, dispatch.link_mw.tolist(), strict=True):
            found.links.add(link=link, mw=mw)
        return found

    def assignments(self, awards: Iterable[Award]) -> pb.Assignments:
        items = [award.message() for award in awards]
        return pb.Assignments(market=self._market, start=self._start, minutes=self._minutes, items=items)

    def prices(self, prices: Iterable[pb.AncillaryPrices.Price], marginal_factor: float = 1) -> pb.AncillaryPrices:
        return pb.AncillaryPrices(
            market=self._market,
            start=self._start,
            minutes=self._minutes,
            version=1,
            prices=prices,
            marginal_factor=marginal_factor,
        )

    def requirements(self, requirements: Iterable[ZonalRequirement], awards: Sequence[Award]) -> pb.Requirements:
        """deficient MW = required - self-scheduled - procured - spare transfer capability, where that is above 0

        Source: PJM, "PJM Markets: Energy and Ancillary Services", 2014.
        """
        found = pb.Requirements(market=self._market, start=self._start, minutes=self._minutes)
        offers = [award.offer for award in awards]
        for requirement in requirements:
            weights = self._auction.weights(requirement, offers)
            counted_mw = [award.mw * weight for award, weight in zip(awards, weights, strict=True)]
            total_mw = sum(counted_mw)
            self_scheduled_mw = sum(mw for mw, offer in zip(counted_mw, offers, strict=True) if offer.self_scheduled)
            transfer_mw = self._spare_mw(requirement.interface)
            short_mw = requirement.mw - total_mw - transfer_mw
            found.items.add(
                zone=requirement.zone,
                name=requirement.name,
                need=terms.NEED_NUMBERS.get(requirement.name),
                required_mw=requirement.mw,
                second_step_mw=round(requirement.extra_mw, 6),
                self_scheduled_mw=round(self_scheduled_mw, 6),
                procured_mw=round(total_mw - self_scheduled_mw, 6),
                transfer_mw=round(transfer_mw, 6),
                # Awards too small to assign are left out of the total, and must not read as a shortage.
                deficient_mw=round(short_mw, 6) if short_mw > 10 * EASE_MW else 0,
            )
        return found

    def violations(self) -> Iterator[pb.Notice]:
        return violations(self._start, self._auction.network, self._dispatch)

    def price_causes(
        self, requirements: Sequence[ZonalRequirement], ramping: Sequence[str] = (), stores: Sequence[str] = ()
    ) -> Iterator[pb.Notice]:
        """A requirement with a shadow price passes it to the LMP where one more MW of energy takes one of reserve."""
        others = [
            f"the ${price:,.2f} that a MW of {_spoken(each.zone, each.name)} reserve costs"
            for each, price in zip(requirements, self._dispatch.requirement_price.tolist(), strict=False)
            if price > 0
        ]
        if stores:
            others.append(f"the worth in other hours of the energy stored in {', '.join(stores)}")
        return price_causes(self._start, self._auction, self._dispatch, ramping, others)

    def _spare_mw(self, interface: str) -> float:
        limits = self._auction.network.limits
        number = limits.interfaces.get(interface)
        if number is None:
            return 0
        return max(limits[number].high_mw - limits.flow_mw(number, self._dispatch.flow_mw), 0)


def _spoken(zone: str, name: str) -> str:
    return name if zone == terms.RTO else f"{zone} {name}"


def shortages(met: pb.Requirements) -> Iterator[pb.Notice]:
    for item in met.items:
        if item.deficient_mw:
            name = _spoken(item.zone, item.name)
            text = f"The {name} requirement of {item.required_mw:,.1f} MW is {item.deficient_mw:,.1f} MW short."
            yield pb.Notice(start=met.start, kind="shortage", subject=name, text=text)
