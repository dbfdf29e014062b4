"""Puts the operator's corrections into prices that have been published."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain.terms import RTO, price_name_of


def corrected(
    correction: pb.PriceCorrection, lmps: pb.Lmps | None, prices: pb.AncillaryPrices | None
) -> Iterator[Message]:
    """The next version of each that it changes, or a notice if it names a price that was never published."""
    nodes = {node: index for index, node in enumerate(lmps.nodes if lmps else ())}
    by_key = {(each.zone, price_name_of(each)): each for each in (prices.prices if prices else ())}
    unknown = [each.node for each in correction.nodes if each.node not in nodes]
    changes = {(each.zone or RTO, price_name_of(each)): each.price for each in correction.prices}
    unknown += [name for zone, name in changes if (zone, name) not in by_key]
    if unknown:
        text = f"A price correction was not applied, since the period has no price for {unknown[0]}."
        yield pb.Notice(start=correction.start, kind="unapplied_correction", subject=unknown[0], text=text)
        return
    if lmps and correction.nodes:
        for each in correction.nodes:
            index = nodes[each.node]
            lmps.energy[index] = each.energy
            lmps.congestion[index] = each.congestion
            lmps.loss[index] = each.loss
            lmps.lmp[index] = round(each.energy + each.congestion + each.loss, 6)
        lmps.version += 1
        yield lmps
    if prices and correction.prices:
        for key, price in changes.items():
            by_key[key].price = by_key[key].uncapped_price = price
        if total := by_key.get((RTO, "rmcp")):
            parts = by_key[RTO, "rmccp"].price + by_key[RTO, "rmpcp"].price
            total.price = total.uncapped_price = round(parts, 6)
        prices.version += 1
        yield prices
