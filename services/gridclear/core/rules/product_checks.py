"""Refuses a product or a requirement that makes no sense, by its key."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from gridclear.core.domain.terms import PRICES
from gridclear.core.rules.products import Product, Requirement, Written, base

Faults = Iterator[tuple[tuple[str, ...], str]]
"""The parts of each key, and what is wrong with it."""
_Reasons = Iterator[tuple[str, str]]

_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_POOLS = (
    "energy congestion losses demand_response synchronized reactive_services day_ahead_operating_reserve "
    "balancing_operating_reserve reactive_supply black_start administration"
)
_TAKEN = frozenset({*_POOLS.split(), *PRICES.values(), "lmp", "total"})
"""A product's name is also that of its price, and of its pools in the ledger."""
_OPEN_IN_THE_BASE = {"products": {"paid"}, "requirements": {"met_by", "penalty", "steps"}}


def faults(
    products: Mapping[str, Product], requirements: Mapping[str, Requirement], written: Written, imbalance_penalty: float
) -> Faults:
    yield from _fixed_by_their_rules(written)
    for name, product in products.items():
        if name not in base()["products"]:
            for key, reason in _of_product(name, product, written["products"][name], requirements):
                yield ("products", name, key) if key else ("products", name), reason
    for name, requirement in requirements.items():
        reasons = [*_of_members(name, requirement, products), *_of_curve(name, requirement, imbalance_penalty)]
        for key, reason in reasons:
            yield ("requirements", name, key) if key else ("requirements", name), reason


def _fixed_by_their_rules(written: Written) -> Faults:
    """Intake, verification and settlement have their own rules for the base's entries, which these cannot move."""
    for table, entries in base().items():
        for name, entry in entries.items():
            for key, value in written[table][name].items():
                if key in _OPEN_IN_THE_BASE[table] or value == entry.get(key):
                    continue
                if "." in str(entry.get(key)):
                    yield (table, name, key), f"it follows {entry[key]}. Set that instead"
                else:
                    yield (table, name, key), f"the rule {entry['rule']} fixes this. Add an entry of your own instead"


def _of_product(name: str, product: Product, given: Written, requirements: Mapping[str, Requirement]) -> _Reasons:
    if not _NAME.fullmatch(name):
        yield "", "a name is a small letter, and then up to 39 small letters, digits or underscores"
    if name in _TAKEN:
        yield "", "a price or a pool of the ledger has that name already"
    if product.rule != "capability":
        yield "rule", f"that rule belongs to products.{product.rule}"
    if product.price not in ("", name):
        yield "price", "a product of your own has a price of its own name"
    if product.offline_only and product.online_only:
        yield "offline_only", "it is online_only too, so no unit could hold it"
    elif product.offline_only and product.direction != "up":
        yield "offline_only", "a unit that is off cannot move down"
    if product.market == "day_ahead" and given.get("settlement_minutes", 60) != 60:
        yield "settlement_minutes", "a day-ahead product is settled by the hour"
    if not any(name in requirement.met_by for requirement in requirements.values()):
        yield "", f'it meets no requirement, so none would be bought. Add one with met_by = ["{name}"]'


def _of_members(name: str, requirement: Requirement, products: Mapping[str, Product]) -> _Reasons:
    in_base = base()["requirements"].get(name, {}).get("met_by", [])
    added = [each for each in requirement.met_by if each not in in_base]
    if not _NAME.fullmatch(name):
        yield "", "a name is a small letter, and then up to 39 small letters, digits or underscores"
    if not in_base and requirement.rule != "fixed":
        yield "rule", f"that rule belongs to requirements.{requirement.rule}"
    if unknown := [each for each in added if each not in products]:
        yield "met_by", f"there is no product {unknown[0]!r}. There are {', '.join(products)}"
        return
    members = [products[each] for each in requirement.met_by]
    markets = {products[each].market for each in added}
    if not members:
        yield "met_by", "name at least one product"
    elif len(set(requirement.met_by)) < len(members):
        yield "met_by", "a product is named twice"
    elif dropped := [each for each in in_base if each not in requirement.met_by]:
        yield "met_by", f"{dropped[0]} always meets it"
    elif "regulation" in requirement.met_by and len(members) + (not in_base) > 1:
        yield "met_by", "regulation is counted in effective MW, so it shares a requirement with nothing"
    elif {"up", "down"} <= {member.direction for member in members}:
        yield "met_by", "an up product and a down product cannot stand in for each other"
    elif ("tier1" in added) != ("tier2" in added):
        yield "met_by", "tier1 and tier2 have one price, so name both or neither"
    elif len(markets | {products[each].market for each in in_base[-1:]}) > 1:
        yield "met_by", "its products must all be cleared in one market, day-ahead or real time"


def _of_curve(name: str, requirement: Requirement, imbalance_penalty: float) -> _Reasons:
    own = name not in base()["requirements"]
    prices = [step.price for step in requirement.steps]
    if requirement.penalty is None and not (prices and own):
        yield "penalty", "give a penalty in $/MWh, or steps such as [[100, 500], [20, 200]]"
        return
    if own and requirement.penalty and requirement.mw is None:
        yield "mw", "give the MW that the penalty prices"
    if not requirement.penalty and (requirement.mw or 0) > sum(step.mw for step in requirement.steps) + 1e-9:
        yield "mw", "with no penalty the steps are the whole curve, and they end short of this"
    if prices and name == "regulation":
        yield "steps", "regulation is priced by its offers, and has no demand curve"
    elif any(later > earlier for earlier, later in pairwise([requirement.highest_price, *prices])):
        yield "steps", "prices must not rise, from the penalty to the first step or from one step to the next"
    if own and requirement.highest_price >= imbalance_penalty:
        key = "penalty" if requirement.penalty else "steps"
        yield key, f"load would be shed to meet it. Keep it under energy.imbalance_penalty, ${imbalance_penalty:,g}"
