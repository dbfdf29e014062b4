"""The benefits factor, or marginal rate of technical substitution: what a MW of RegD is worth in MW of RegA."""

from collections.abc import Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.engine import regulation
from gridclear.core.engine.auction import with_mw
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Regulation


def with_factors(offers: Sequence[pb.Assignment], hour: int, rules: Regulation) -> list[pb.Assignment]:
    """Copies, with their factors, of those that may clear. The offers come with a factor of 1.

    RegD is stacked by rank price, in blocks of MW x historic score as a share of the requirement.
    """
    required_mw = regulation.requirement_mw(hour, rules)
    if not required_mw:
        return []
    shares, factors = regulation.factor_curve(hour, rules)
    least = rules.excursion_min_factor if calendar.hour_ending(hour) in rules.excursion_hours else 0
    copies, start = [with_mw(offer, offer.mw) for offer in offers], 0.0
    for offer in sorted((each for each in copies if each.signal == pb.SIGNAL_TYPE_REGD), key=regulation.merit):
        share_a_mw = offer.historic_score / required_mw
        if rules.factor_basis == "area":
            # The part of a block that lies beyond a factor of 0 is worth nothing, and does not clear.
            room = shares[factors == 0].min(initial=np.inf) - start
            offer.mw = regulation.round_down(min(offer.mw, max(room, 0) / share_a_mw), rules)
        end = start + offer.mw * share_a_mw
        factor = _mean(start, end, shares, factors) if rules.factor_basis == "area" else np.interp(end, shares, factors)
        offer.benefits_factor, start = rounded if (rounded := round(float(factor), 6)) >= least else 0, end
    return [offer for offer in copies if offer.benefits_factor > 0]


def _mean(start: float, end: float, shares: Floats, factors: Floats) -> float:
    edges = np.clip([start, *shares, end], start, end)
    return float(np.trapezoid(np.interp(edges, shares, factors), edges)) / (end - start) if end > start else 0
