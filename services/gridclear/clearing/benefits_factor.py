"""The benefits factor, or marginal rate of technical substitution (MRTS): what a MW of RegD is worth in MW of RegA.

Source: PJM, "PJM Ancillary Services", 7 November 2013, and "Regulation Market Issue Senior Task Force", 2016.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.offers import RegulationOffer
from gridclear.core.engine import regulation
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Regulation


def with_benefits_factors(offers: Sequence[RegulationOffer], hour: int, rules: Regulation) -> list[RegulationOffer]:
    """The offers that may clear, each with its factor. They come with a factor of 1, which RegA keeps.

    RegD is stacked by rank price, in blocks of MW x historic score / requirement. That order is assumed.
    A block takes the curve's value at its end or, under the MRTS proposal, the curve's mean over it.
    """
    required_mw = regulation.requirement_mw(hour, rules)
    if not required_mw:
        return []
    shares, factors = regulation.factor_curve(hour, rules)
    is_excursion_hour = calendar.hour_ending(hour) in rules.excursion_hours
    stacked = list(offers)
    regd = [index for index, offer in enumerate(offers) if offer.signal == pb.SIGNAL_TYPE_REGD]
    block_start = 0.0
    for index in sorted(regd, key=lambda index: offers[index].merit):
        mw = offers[index].mw
        share_per_mw = offers[index].historic_score / required_mw
        if rules.factor_basis == "area":
            # The part of a block that lies beyond a factor of 0 is worth nothing, and does not clear.
            share_left = max(shares[factors == 0].min(initial=np.inf) - block_start, 0)
            mw = regulation.round_down(min(mw, share_left / share_per_mw), rules)
            factor = _mean_over_block(block_start, block_start + mw * share_per_mw, shares, factors)
        else:
            factor = float(np.interp(block_start + mw * share_per_mw, shares, factors))
        factor = round(factor, 6)
        if is_excursion_hour and factor < rules.excursion_min_factor:
            factor = 0
        stacked[index] = replace(offers[index], mw=mw, benefits_factor=factor)
        block_start += mw * share_per_mw
    return [offer for offer in stacked if offer.benefits_factor > 0]


def _mean_over_block(start: float, end: float, shares: Floats, factors: Floats) -> float:
    """the area under the curve from start to end / (end - start)"""
    if end <= start:
        return 0
    edges = np.clip([start, *shares, end], start, end)
    return float(np.trapezoid(np.interp(edges, shares, factors), edges)) / (end - start)
