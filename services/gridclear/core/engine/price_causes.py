"""Says why a price lies outside every offer, where no limit or shortage is there to say it."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.optimisation.problem import Dispatch

_TOLERANCE = 0.005
_NAMED = 5


def price_causes(
    start: int, auction: Auction, dispatch: Dispatch, ramping: Sequence[str], others: Sequence[str]
) -> Iterator[pb.Notice]:
    """`ramping` are the units that move as fast as they can, and `others` phrases for what else may set the price."""
    outside = _outside(auction, dispatch)
    if not outside:
        return
    if ramping:
        more = f" and {len(ramping) - _NAMED:,} more" if len(ramping) > _NAMED else ""
        text = (
            f"{outside} The ramp limit of {', '.join(ramping[:_NAMED])}{more} binds, "
            "so one more MW here changes what can be dispatched in the hours next to it."
        )
        yield pb.Notice(start=start, kind="ramp", subject=ramping[0], text=text)
    if others:
        yield pb.Notice(start=start, kind="price", text=f"{outside} It takes in {'; and '.join(others)}.")


def _outside(auction: Auction, dispatch: Dispatch) -> str:
    """A sentence on the LMP that is furthest outside the offers of what runs, if losses do not explain it."""
    units = auction.units
    curves = units.curves
    running = (dispatch.on & (units.ceiling_mw > 0))[curves.unit] & (curves.low_mw <= units.ceiling_mw[curves.unit])
    high_price = curves.low_price + curves.slope * (curves.high_mw - curves.low_mw)
    offers = np.concatenate([curves.low_price[running], high_price[running], auction.blocks.price])
    if not len(offers):
        return ""
    allowed = np.ptp(dispatch.loss) + _TOLERANCE
    if dispatch.lmp.max() > offers.max() + allowed:
        return f"An LMP of ${dispatch.lmp.max():,.2f} is above the dearest offer, of ${offers.max():,.2f}."
    if dispatch.lmp.min() < offers.min() - allowed:
        return f"An LMP of ${dispatch.lmp.min():,.2f} is below the cheapest offer, of ${offers.min():,.2f}."
    return ""
