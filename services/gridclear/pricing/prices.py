"""The five-minute prices of regulation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain.awards import Award
from gridclear.core.domain.offers import RegulationOffer
from gridclear.core.engine import regulation
from gridclear.core.engine.prices import Price, price
from gridclear.core.rules.model import Regulation


def regulation_prices(assigned: Sequence[RegulationOffer], rules: Regulation) -> tuple[list[Price], list[Award]]:
    """Among those assigned, in $ per effective MW:

        RMCP = the highest rank price;  RMPCP = the highest adjusted performance offer;  RMCCP = RMCP - RMPCP

    Returns the awards too, marked with the prices that they set. Prices are public, and who set them is not.
    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    setters = sorted(regulation.price_setters(assigned, rules), key=lambda offer: offer.merit, reverse=True)
    marginal = next(iter(setters), None)
    dearest_performer = max(setters, key=lambda offer: offer.adjusted_performance, default=None)
    rmcp = round(marginal.rank_price, 6) if marginal else 0.0
    rmpcp = round(dearest_performer.adjusted_performance, 6) if dearest_performer else 0.0

    awards = []
    for offer in assigned:
        award = Award.of(offer, offer.mw)
        if offer is marginal:
            award = replace(award, sets=(pb.PRICE_TYPE_RMCP, pb.PRICE_TYPE_RMCCP))
        if offer is dearest_performer:
            award = replace(award, sets=(*award.sets, pb.PRICE_TYPE_RMPCP))
        awards.append(award)
    return [price("rmcp", rmcp), price("rmccp", rmcp - rmpcp), price("rmpcp", rmpcp)], awards


def marginal_benefits_factor(assigned: Sequence[RegulationOffer], hour: int, rules: Regulation) -> float:
    """The factor of the last RegD resource cleared. Where that is a block's mean, the curve's value where RegD ends.

    Source: PJM, "PJM Ancillary Services", 7 November 2013. The second sentence is assumed.
    """
    regd = [offer for offer in assigned if offer.signal == pb.SIGNAL_TYPE_REGD]
    if not regd or rules.factor_basis == "block_end":
        return min((offer.benefits_factor for offer in regd), default=1)
    share = sum(offer.mw * offer.historic_score for offer in regd) / regulation.requirement_mw(hour, rules)
    return round(float(np.interp(share, *regulation.factor_curve(hour, rules))), 6)
