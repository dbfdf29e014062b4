"""The words of tables and messages, as a reader would write them."""

_REGULATION_PRICES = {"rmcp": "Regulation (RMCP)", "rmccp": "Capability (RMCCP)", "rmpcp": "Performance (RMPCP)"}
_TITLES = {
    **_REGULATION_PRICES,
    "srmcp": "Synchronized reserve (SRMCP)",
    "nsrmcp": "Non-synchronized reserve (NSRMCP)",
    "dasrmcp": "Scheduling reserve (DASRMCP)",
    "regulation": "Regulation",
    "tier1": "Tier 1",
    "tier2": "Tier 2",
    "synchronized": "Synchronized reserve",
    "non_synchronized": "Non-synchronized reserve",
    "primary": "Primary reserve",
    "dasr": "Scheduling reserve",
    "energy": "Energy",
    "congestion": "Congestion",
    "losses": "Losses",
    "demand_response": "Demand response",
    "day_ahead_operating_reserve": "Day-ahead operating reserve",
    "balancing_operating_reserve": "Balancing operating reserve",
    "reactive_services": "Reactive services",
    "reactive_supply": "Reactive supply",
    "black_start": "Black start",
    "administration": "Administration",
}
_LABELS = {
    "ct": "Combustion turbine",
    "da": "Day-ahead",
    "rt": "Real-time",
    "rega": "RegA",
    "regd": "RegD",
    "tier1": "Tier 1",
    "tier2": "Tier 2",
    "mw0": "MW0",
    "mw1": "MW1",
}


def label(word: str) -> str:
    """One of gridclear's own words. If it is not listed, it needs only a capital and spaces."""
    return _LABELS.get(word) or word.replace("day_ahead", "day-ahead").replace("_", " ").capitalize()


def title(name: str) -> str:
    """Of a product, a price, a requirement or a service. One that a rulebook adds keeps its name as written."""
    return _TITLES.get(name, name)


def price_unit(price: str) -> str:
    return "$/MW" if price in _REGULATION_PRICES else "$/MWh"
