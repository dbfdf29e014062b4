"""The three pivotal supplier test, and the offer cap on those that fail it.

Source: PJM, "PJM Ancillary Services", 7 November 2013.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gridclear import v1 as pb
from gridclear.core.domain.offers import RegulationOffer
from gridclear.core.rules.model import Regulation

Test = pb.RegulationAuction.Test


def pivotal_score(supply_mw: float, tested_mw: float, two_largest_mw: float, requirement_mw: float) -> float:
    """(eligible supply - the two largest suppliers - the one tested) / requirement. 1.0 or less fails."""
    return round((supply_mw - two_largest_mw - tested_mw) / requirement_mw, 9)


def scores(eligible_mw: Mapping[str, float], requirement_mw: float) -> dict[str, float]:
    """From the third largest supplier down to the first that passes. The two largest share the third's score."""
    ranked = sorted(eligible_mw, key=lambda supplier: (-round(eligible_mw[supplier], 9), supplier))
    supply_mw = sum(eligible_mw.values())
    two_largest_mw = sum(eligible_mw[supplier] for supplier in ranked[:2])
    found: dict[str, float] = {}
    for supplier in ranked[2:]:
        found[supplier] = pivotal_score(supply_mw, eligible_mw[supplier], two_largest_mw, requirement_mw)
        if found[supplier] > 1:
            break
    return dict.fromkeys(ranked[:2], next(iter(found.values()), 0)) | found


def three_pivotal_supplier_test(
    cost_offers: Sequence[RegulationOffer],
    cost_price: float,
    requirement_mw: float,
    supplier_of: Callable[[str], str],
    rules: Regulation,
) -> list[Test]:
    """Eligible supply is the effective MW ranked within 150% of the price on cost offers, by supplier and affiliates.

    Gives a row for each account whose supplier has any. Those that fail are `capped`, and the hour is cleared again.
    A resource that offers on both signals counts once, on the signal on which it gives more.
    """
    by_resource: dict[tuple[str, str], float] = defaultdict(float)
    for offer in cost_offers:
        if offer.rank_price <= cost_price * rules.pivotal_price_multiple + 1e-9:
            key = supplier_of(offer.account), offer.resource
            by_resource[key] = max(by_resource[key], offer.mw * offer.effective_mw_factor)
    eligible_mw: dict[str, float] = defaultdict(float)
    for (supplier, _), mw in by_resource.items():
        eligible_mw[supplier] += mw

    score_of = scores(eligible_mw, requirement_mw)
    tests = []
    for account in sorted({offer.account for offer in cost_offers}):
        supplier = supplier_of(account)
        if supplier in eligible_mw:
            score = score_of.get(supplier)
            mw = round(eligible_mw[supplier], 6)
            pivotal = score is not None and score <= 1
            tests.append(Test(account=account, supplier=supplier, eligible_mw=mw, score=score, pivotal=pivotal))
    return tests


def capped(price_offer: RegulationOffer, cost_offer: RegulationOffer) -> RegulationOffer:
    """A pivotal supplier gets the lesser of its two offers. They are adjusted alike, so their plain totals decide."""
    if cost_offer.price + cost_offer.performance_price >= price_offer.price + price_offer.performance_price:
        return price_offer
    return replace(cost_offer, capped=True)
