"""The five-minute prices of regulation and reserves."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.domain.zones import Zones
from gridclear.core.engine import regulation
from gridclear.core.rules.model import Regulation, Reserves

Price = pb.AncillaryPrices.Price


def regulation_prices(assigned: Sequence[pb.Assignment], rules: Regulation) -> list[Price]:
    """RMCP is the highest rank price, RMPCP the highest adjusted performance offer, and RMCCP the rest.

    The assignments that set them are marked. Prices are public, and who set them is not.
    """
    total = performance = 0.0
    if setters := sorted(regulation.price_setters(assigned, rules), key=regulation.merit, reverse=True):
        dearest = max(setters, key=regulation.adjusted_performance)
        total, performance = (
            round(regulation.rank_price(setters[0]), 6),
            round(regulation.adjusted_performance(dearest), 6),
        )
        setters[0].sets.extend([pb.PRICE_TYPE_RMCP, pb.PRICE_TYPE_RMCCP])
        dearest.sets.append(pb.PRICE_TYPE_RMPCP)
    return [
        _price(pb.PRICE_TYPE_RMCP, total),
        _price(pb.PRICE_TYPE_RMCCP, total - performance),
        _price(pb.PRICE_TYPE_RMPCP, performance),
    ]


def marginal_factor(assigned: Sequence[pb.Assignment], hour: int, rules: Regulation) -> float:
    """The factor of the last RegD resource cleared. Where that is a block's mean, the curve's value where RegD ends."""
    regd = [item for item in assigned if item.signal == pb.SIGNAL_TYPE_REGD]
    if not regd or rules.factor_basis == "block_end":
        return min((item.benefits_factor for item in regd), default=1)
    share = sum(item.mw * item.historic_score for item in regd) / regulation.requirement_mw(hour, rules)
    return round(float(np.interp(share, *regulation.factor_curve(hour, rules))), 6)


def reserve_prices(
    shadow_prices: Mapping[tuple[str, pb.Need.ValueType], float], zones: Zones, rules: Reserves
) -> Iterator[Price]:
    """Shadow prices stack: reserve earns that of every requirement it meets, in its own zone and those around it."""
    for zone in zones.names:
        primary = sum(shadow_prices[each, pb.NEED_PRIMARY] for each in zones.around(zone))
        both = sum(shadow_prices[each, pb.NEED_SYNCHRONIZED] for each in zones.around(zone)) + primary
        yield _price(pb.PRICE_TYPE_SRMCP, both, rules.synchronized_cap_multiple * rules.penalty, zone)
        yield _price(pb.PRICE_TYPE_NSRMCP, primary, rules.non_synchronized_cap_multiple * rules.penalty, zone)


def _price(kind: pb.PriceType.ValueType, price: float, cap: float = float("inf"), zone: str = terms.RTO) -> Price:
    return Price(zone=zone, type=kind, price=round(min(price, cap), 6), uncapped_price=round(price, 6))
