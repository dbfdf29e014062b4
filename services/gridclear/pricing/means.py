"""An hour's price is the mean of its five-minute prices."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain.terms import price_name_of
from gridclear.core.engine.optimisation.problem import rounded


def mean_lmps(hour: int, intervals: Sequence[pb.Lmps]) -> pb.Lmps:
    # The network may change within the hour.
    names = dict.fromkeys(node for prices in reversed(intervals) for node in prices.nodes)
    nodes = {node: index for index, node in enumerate(names)}
    parts = np.full((len(intervals), 3, len(nodes)), np.nan)
    for row, prices in zip(parts, intervals, strict=True):
        row[:, [nodes[node] for node in prices.nodes]] = prices.energy, prices.congestion, prices.loss
    energy, congestion, loss = rounded(np.nanmean(parts, axis=0))
    return pb.Lmps(
        market=pb.MARKET_REAL_TIME,
        start=hour,
        minutes=60,
        nodes=nodes,
        lmp=rounded(energy + congestion + loss).tolist(),
        energy=energy.tolist(),
        congestion=congestion.tolist(),
        loss=loss.tolist(),
    )


def mean_prices(hour: int, intervals: Sequence[pb.AncillaryPrices]) -> pb.AncillaryPrices:
    factor = round(fmean(prices.marginal_factor for prices in intervals), 6)
    means = pb.AncillaryPrices(market=pb.MARKET_REAL_TIME, start=hour, minutes=60, marginal_factor=factor)
    grouped: dict[tuple[str, str], list[pb.AncillaryPrices.Price]] = {}
    for interval in intervals:
        for each in interval.prices:
            grouped.setdefault((each.zone, price_name_of(each)), []).append(each)
    for (zone, _), same in grouped.items():
        price = round(fmean(each.price for each in same), 6)
        uncapped = round(fmean(each.uncapped_price for each in same), 6)
        means.prices.add(zone=zone, name=same[0].name, type=same[0].type, price=price, uncapped_price=uncapped)
    # Rounded apart, the two parts could miss their total by a millionth.
    by_type = {price.type: price for price in means.prices}
    capability = by_type[pb.PRICE_TYPE_RMCCP]
    capability.price = round(by_type[pb.PRICE_TYPE_RMCP].price - by_type[pb.PRICE_TYPE_RMPCP].price, 6)
    capability.uncapped_price = capability.price
    return means
