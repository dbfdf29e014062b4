"""Who regulates in an interval: those assigned for the hour, and stand-ins for any that have been lost."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from gridclear import v1 as pb
from gridclear.core.domain.offers import RegulationOffer, regulation_offer
from gridclear.core.engine import regulation
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Regulation


def regulating(
    assignments: Sequence[pb.Assignment],
    stack: pb.RegulationAuction,
    unavailable: Collection[str],
    fleet: GeneratorFleet,
    most_mw: Floats,
    rules: Regulation,
) -> list[RegulationOffer]:
    """Stand-ins come from what the hour's auction left over, in its order of merit, until the loss is made good.

    `most_mw` is the band that each unit can hold in this interval. A resource follows one signal at a time.
    """

    def possible_mw(offer: RegulationOffer) -> float:
        if offer.resource in unavailable:
            return 0
        unit = fleet.index.get(offer.resource)
        return offer.mw if unit is None else min(offer.mw, regulation.round_down(most_mw[unit], rules))

    planned = [regulation_offer(item) for item in assignments if item.product == pb.PRODUCT_REGULATION]
    assigned = {}
    for offer in planned:
        if mw := possible_mw(offer):
            assigned[offer.resource] = offer if mw == offer.mw else replace(offer, mw=mw)
    wanted_mw = min(_effective_mw(planned), regulation.requirement_mw(stack.start, rules))
    for entry in stack.offers:
        short_mw = wanted_mw - _effective_mw(assigned.values())
        if short_mw < 1e-6:
            break
        offer = regulation_offer(entry.offer)
        present = assigned.get(offer.resource, replace(offer, mw=0))
        mw = min(possible_mw(offer), regulation.round_up(present.mw + short_mw / offer.effective_mw_factor, rules))
        if mw > present.mw and offer.signal == present.signal:
            assigned[offer.resource] = replace(offer, mw=mw)
    return list(assigned.values())


def _effective_mw(offers: Iterable[RegulationOffer]) -> float:
    return sum(offer.mw * offer.effective_mw_factor for offer in offers)
