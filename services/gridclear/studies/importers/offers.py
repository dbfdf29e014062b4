"""An offer that costs what its source does, at every output from its minimum up."""

from collections.abc import Sequence
from typing import NamedTuple

from gridclear.core.grid.curves import Segment

_NEGLIGIBLE = 1e-6
"""In $/h."""


class Offer(NamedTuple):
    points: list[tuple[float, float]]
    """MW and $/MWh."""
    sloped: bool
    no_load_cost: float
    """Below 0 only if the source's cost is so at a minimum of 0 MW. No offer can say that."""


def offer_for(min_mw: float, cost_at_min: float, segments: Sequence[Segment]) -> Offer:
    """cost at the minimum = no-load + the area under the offer up to the minimum, and no-load is not negative.

    So where the first price would overstate that cost, the output up to the minimum is offered for less.
    `segments` run from the minimum, and are either flat or a single sloped one.
    """
    wide = [each for each in segments if each.high_mw > each.low_mw]
    if not wide:
        price = min(segments[0].low_price, cost_at_min / min_mw) if segments else cost_at_min / min_mw
        return Offer([(min_mw, price)], False, round(cost_at_min - price * min_mw, 6) + 0.0)

    first_price = wide[0].low_price
    sloped = wide[0].high_price > first_price
    points = [(each.high_mw, each.high_price) for each in wide]
    if sloped:
        points.insert(0, (min_mw, first_price))
    no_load_cost = cost_at_min - first_price * min_mw
    if no_load_cost > -_NEGLIGIBLE or not min_mw:
        return Offer(points, sloped, round(no_load_cost, 6) + 0.0)

    mean_price = cost_at_min / min_mw
    below_minimum = (0, 2 * mean_price - first_price) if sloped else (min_mw, mean_price)
    return Offer([below_minimum, *points], sloped, 0)
