"""Turns a dispatch into the messages that clearing and pricing publish."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Dispatch, rounded
from gridclear.core.engine.price_causes import price_causes
from gridclear.core.engine.requirements import Need
from gridclear.core.engine.violations import violations


class Reporter:
    """For one period of one market."""

    def __init__(self, market: pb.Market.ValueType, start: int, auction: Auction, dispatch: Dispatch) -> None:
        self._market, self._start, self._auction, self._dispatch = market, start, auction, dispatch
        self._minutes = 5 if market == pb.MARKET_REAL_TIME else 60

    def lmps(self) -> pb.Lmps:
        dispatch, aggregates = self._dispatch, self._auction.fleet.aggregates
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
        """The units come first, in the supply's order."""
        dispatch, network = self._dispatch, self._auction.network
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

    def assignments(self, held: Iterable[pb.Assignment]) -> pb.Assignments:
        return pb.Assignments(market=self._market, start=self._start, minutes=self._minutes, items=held)

    def prices(self, prices: Iterable[pb.AncillaryPrices.Price], marginal_factor: float = 1) -> pb.AncillaryPrices:
        found = pb.AncillaryPrices(market=self._market, start=self._start, minutes=self._minutes, version=1)
        found.prices.extend(prices)
        found.marginal_factor = marginal_factor
        return found

    def requirements(self, needs: Iterable[Need], held: Sequence[pb.Assignment]) -> pb.Requirements:
        found = pb.Requirements(market=self._market, start=self._start, minutes=self._minutes)
        for need in needs:
            counted = [(item.mw * self._auction.counts(need, item), item.self_scheduled) for item in held]
            total, own = sum(mw for mw, _ in counted), sum(mw for mw, self_scheduled in counted if self_scheduled)
            spare = self._spare_mw(need.interface)
            short = need.mw - total - spare
            found.items.add(
                zone=need.zone,
                need=need.kind,
                required_mw=need.mw,
                second_step_mw=need.step_mw,
                self_scheduled_mw=round(own, 6),
                procured_mw=round(total - own, 6),
                transfer_mw=round(spare, 6),
                # Awards too small to assign are left out of the total, and must not read as a shortage.
                deficient_mw=round(short, 6) if short > 10 * EASE_MW else 0,
            )
        return found

    def violations(self) -> Iterator[pb.Notice]:
        return violations(self._start, self._auction.network, self._dispatch)

    def price_causes(
        self, needs: Sequence[Need], ramping: Sequence[str] = (), stores: Sequence[str] = ()
    ) -> Iterator[pb.Notice]:
        """A requirement with a shadow price passes it to the LMP where one more MW of energy takes one of reserve."""
        others = [
            f"the ${price:,.2f} that a MW of {_spoken(need.zone, need.kind)} reserve costs"
            for need, price in zip(needs, self._dispatch.requirement_price.tolist(), strict=False)
            if price > 0
        ]
        if stores:
            others.append(f"the worth in other hours of the energy stored in {', '.join(stores)}")
        return price_causes(self._start, self._auction, self._dispatch, ramping, others)

    def _spare_mw(self, interface: str) -> float:
        limits = self._auction.network.limits
        if (number := limits.interfaces.get(interface)) is None:
            return 0
        return max(limits[number].high_mw - limits.flow_mw(number, self._dispatch.flow_mw), 0)


def _spoken(zone: str, need: pb.Need.ValueType) -> str:
    return terms.NEEDS[need] if zone == terms.RTO else f"{zone} {terms.NEEDS[need]}"


def shortages(met: pb.Requirements) -> Iterator[pb.Notice]:
    for item in met.items:
        if item.deficient_mw:
            need = _spoken(item.zone, item.need)
            text = f"The {need} requirement of {item.required_mw:,.1f} MW is {item.deficient_mw:,.1f} MW short."
            yield pb.Notice(start=met.start, kind="shortage", subject=need, text=text)
