"""The three pivotal supplier test, and the cap on those that fail it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from gridclear import v1 as pb
from gridclear.core.engine import regulation
from gridclear.core.engine.auction import with_mw

Test = pb.RegulationAuction.Test


def pivotal_score(supply_mw: float, tested_mw: float, two_largest_mw: float, requirement_mw: float) -> float:
    """How many times over the requirement is met without three suppliers; 1.0 or less fails."""
    return round((supply_mw - two_largest_mw - tested_mw) / requirement_mw, 9)


def scores(eligible_mw: Mapping[str, float], requirement_mw: float) -> dict[str, float]:
    """From the third largest supplier down to the first that passes. The two largest share the third's score."""
    ranked = sorted(eligible_mw, key=lambda supplier: (-round(eligible_mw[supplier], 9), supplier))
    supply_mw, two_largest_mw = sum(eligible_mw.values()), sum(eligible_mw[supplier] for supplier in ranked[:2])
    found: dict[str, float] = {}
    for supplier in ranked[2:]:
        found[supplier] = pivotal_score(supply_mw, eligible_mw[supplier], two_largest_mw, requirement_mw)
        if found[supplier] > 1:
            break
    return dict.fromkeys(ranked[:2], next(iter(found.values()), 0)) | found


def tested(
    at_cost: Sequence[pb.Assignment], ceiling_price: float, requirement_mw: float, supplier_of: Callable[[str], str]
) -> list[Test]:
    """One row for each account whose supplier has effective MW ranked at or under the ceiling."""
    eligible_mw: dict[str, float] = defaultdict(float)
    for offer in (offer for offer in at_cost if regulation.rank_price(offer) <= ceiling_price + 1e-9):
        eligible_mw[supplier_of(offer.account)] += offer.mw * regulation.worth(offer)
    found, tests = scores(eligible_mw, requirement_mw), []
    for account in sorted({offer.account for offer in at_cost}):
        if (supplier := supplier_of(account)) in eligible_mw:
            score, mw = found.get(supplier), round(eligible_mw[supplier], 6)
            pivotal = score is not None and score <= 1
            tests.append(Test(account=account, supplier=supplier, eligible_mw=mw, score=score, pivotal=pivotal))
    return tests


def capped(price: pb.Assignment, cost: pb.Assignment) -> pb.Assignment:
    """The lesser of a resource's two offers. They are adjusted alike, so their plain totals decide."""
    if cost.offer_price + cost.performance_price >= price.offer_price + price.performance_price:
        return price
    lesser = with_mw(cost, cost.mw)
    lesser.capped = True
    return lesser
