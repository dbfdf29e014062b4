"""Puts the operator's corrections into prices that have been published."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain.terms import PRICES, RTO


def corrected(
    correction: pb.PriceCorrection, lmps: pb.Lmps | None, prices: pb.AncillaryPrices | None
) -> Iterator[Message]:
    """The next version of each that it changes, or a notice if it names a price that was never published."""
    nodes = {node: index for index, node in enumerate(lmps.nodes if lmps else ())}
    by_key = {(each.zone, each.type): each for each in (prices.prices if prices else ())}
    unknown = [each.node for each in correction.nodes if each.node not in nodes]
    unknown += [PRICES[each.type] for each in correction.prices if (each.zone or RTO, each.type) not in by_key]
    if unknown:
        text = f"A price correction was not applied, since the period has no price for {unknown[0]}."
        yield pb.Notice(start=correction.start, kind="unapplied_correction", subject=unknown[0], text=text)
        return
    if lmps and correction.nodes:
        for each in correction.nodes:
            index = nodes[each.node]
            lmps.energy[index], lmps.congestion[index], lmps.loss[index] = each.energy, each.congestion, each.loss
            lmps.lmp[index] = round(each.energy + each.congestion + each.loss, 6)
        lmps.version += 1
        yield lmps
    if prices and correction.prices:
        for change in correction.prices:
            price = by_key[change.zone or RTO, change.type]
            price.price = price.uncapped_price = change.price
        if total := by_key.get((RTO, pb.PRICE_TYPE_RMCP)):
            parts = by_key[RTO, pb.PRICE_TYPE_RMCCP].price + by_key[RTO, pb.PRICE_TYPE_RMPCP].price
            total.price = total.uncapped_price = round(parts, 6)
        prices.version += 1
        yield prices
