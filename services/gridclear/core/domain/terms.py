"""Groups of resource kinds, and the words that files use for the messages' enumerations."""

from typing import Any

from gridclear import v1 as pb

RTO = "RTO"

STORAGE = frozenset({pb.RESOURCE_KIND_BATTERY, pb.RESOURCE_KIND_FLYWHEEL})
WEATHER = frozenset({pb.RESOURCE_KIND_WIND, pb.RESOURCE_KIND_SOLAR})
SPINNING = frozenset(
    {pb.RESOURCE_KIND_STEAM, pb.RESOURCE_KIND_COMBINED_CYCLE, pb.RESOURCE_KIND_CT, pb.RESOURCE_KIND_HYDRO}
)
"""The kinds whose headroom counts as reserve."""
GENERATORS = SPINNING | WEATHER | {pb.RESOURCE_KIND_NUCLEAR}
"""The kinds that offer energy."""
VIRTUAL = frozenset({pb.RESOURCE_KIND_INCREMENT, pb.RESOURCE_KIND_DECREMENT})
BUYERS = frozenset({pb.RESOURCE_KIND_LOAD, pb.RESOURCE_KIND_DECREMENT})


def words(enumeration: Any) -> dict[int, str]:
    """Each value's word: RESOURCE_KIND_COMBINED_CYCLE is `combined_cycle`."""
    prefix = enumeration.Name(0).removesuffix("UNSPECIFIED")
    return {value: name.removeprefix(prefix).lower() for name, value in enumeration.items() if value}


KINDS = words(pb.ResourceKind)
SIGNALS = words(pb.SignalType)
PRODUCTS = words(pb.Product)
NEEDS = words(pb.Need)
PRICES = words(pb.PriceType)
PRODUCT_NUMBERS = {word: pb.Product.ValueType(number) for number, word in PRODUCTS.items()}
NEED_NUMBERS = {word: pb.Need.ValueType(number) for number, word in NEEDS.items()}
PRICE_NUMBERS = {word: pb.PriceType.ValueType(number) for number, word in PRICES.items()}
MARKETS = {
    pb.MARKET_DAY_AHEAD: "da",
    pb.MARKET_RELIABILITY: "rac",
    pb.MARKET_HOUR_AHEAD: "ha",
    pb.MARKET_REAL_TIME: "rt",
}


# Messages that release 0.1.0 stored have the enumeration alone, and what a rulebook adds has the name alone.
def product_of(assignment: pb.Assignment) -> str:
    return assignment.product_name or PRODUCTS[assignment.product]


def price_name_of(price: pb.AncillaryPrices.Price | pb.PriceCorrection.Price) -> str:
    return price.name or PRICES[price.type]


def requirement_of(item: pb.Requirements.Item) -> str:
    return item.name or NEEDS[item.need]
