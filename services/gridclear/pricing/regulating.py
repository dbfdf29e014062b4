"""Who regulates in an interval: those assigned for the hour, and stand-ins for any that have been lost."""

from collections.abc import Collection, Sequence

from gridclear import v1 as pb
from gridclear.core.engine import regulation
from gridclear.core.engine.auction import with_mw
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Regulation


def regulating(
    assigned: Sequence[pb.Assignment],
    stack: pb.RegulationAuction,
    unavailable: Collection[str],
    fleet: GeneratorFleet,
    most_mw: Floats,
    rules: Regulation,
) -> list[pb.Assignment]:
    """Stand-ins come from what the hour's auction left over, in its order of merit, until the loss is made good.

    `most_mw` is the band that each unit can hold in this interval.
    """

    def possible_mw(item: pb.Assignment) -> float:
        if item.resource in unavailable:
            return 0
        if (unit := fleet.index.get(item.resource)) is None:
            return item.mw
        return min(item.mw, regulation.round_down(most_mw[unit], rules))

    def effective_mw(items: Collection[pb.Assignment]) -> float:
        return sum(item.mw * regulation.worth(item) for item in items)

    planned = [item for item in assigned if item.product == pb.PRODUCT_REGULATION]
    held = {item.resource: with_mw(item, mw) for item in planned if (mw := possible_mw(item))}
    wanted_mw = min(effective_mw(planned), regulation.requirement_mw(stack.start, rules))
    for offer in (each.offer for each in stack.offers):
        if (short_mw := wanted_mw - effective_mw(held.values())) < 1e-6:
            break
        has_mw = held[offer.resource].mw if offer.resource in held else 0
        mw = min(possible_mw(offer), regulation.round_up(has_mw + short_mw / regulation.worth(offer), rules))
        if mw > has_mw:
            held[offer.resource] = with_mw(offer, mw)
    return list(held.values())
