"""The clearing prices of reserve products, from the shadow prices of their requirements."""

from collections.abc import Iterator
from math import inf

from gridclear import v1 as pb
from gridclear.core.domain.terms import PRICE_NUMBERS, RTO
from gridclear.core.domain.zones import Zones
from gridclear.core.engine.solve import ShadowPrices
from gridclear.core.rules.model import Rules
from gridclear.core.rules.products import Market

Price = pb.AncillaryPrices.Price


def reserve_prices(shadow_prices: ShadowPrices, zones: Zones, market: Market, rules: Rules) -> Iterator[Price]:
    """A product's price is the sum of the shadow prices of the requirements that it meets, in $/MWh, up to its cap:

        SRMCP = min(synchronized + primary, 2 x penalty), since Tier 1 and Tier 2 are in the `met_by` of both
        NSRMCP = min(primary, 1 x penalty)
        DASRMCP = DASR

    A sub-zone adds its own requirements' to those of the zones around it. With none of its own, it has no price.
    Source, for the order of prices that follows: PJM, "PJM Markets: Energy and Ancillary Services", 2014.
    The caps are assumed. They and `met_by` stand in core/rules/products.toml.
    """
    by_price = {rules.price_name(name): name for name, each in rules.products.items() if each.market == market}
    by_price.pop("rmcp", None)
    for zone in zones.names:
        for price_name, product in by_price.items():
            met = [name for name, each in rules.requirements.items() if product in each.met_by]
            met = [name for name in met if rules.market_of(name) == market]
            if not any((zone, name) in shadow_prices for name in met):
                continue
            stacked = sum(sum(shadow_prices.get((each, name), 0) for each in zones.around(zone)) for name in met)
            multiple = rules.products[product].price_cap_multiple or inf
            cap = multiple * max(rules.requirements[name].highest_price for name in met)
            yield price(price_name, stacked, cap, zone)


def price(name: str, uncapped: float, cap: float = inf, zone: str = RTO) -> Price:
    capped = min(uncapped, cap)
    return Price(
        zone=zone,
        name=name,
        type=PRICE_NUMBERS.get(name, pb.PRICE_TYPE_UNSPECIFIED),
        price=round(capped, 6),
        uncapped_price=round(uncapped, 6),
    )
