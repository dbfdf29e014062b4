"""Turns an auction, its offers and its requirements into arrays. Every market builds its problems here."""

from collections.abc import Sequence

import numpy as np

from gridclear.core.domain.offers import Offer, RegulationOffer
from gridclear.core.domain.terms import RTO
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.optimisation.problem import AncillaryOffers, Problem, Requirement
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Rules

_TIE_BREAK_PRICE = 1e-5
"""In $/MW: well above the solver's tolerance, and too small to outweigh a real difference in price."""
_TAKEN_FIRST = ("regulation", "tier1", "non_synchronized")


def build(auction: Auction, offers: Sequence[Offer], requirements: Sequence[ZonalRequirement]) -> Problem:
    """Energy, regulation and reserves are co-optimised, for the least production cost.

    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    arrays = _ancillary_offers(auction, offers)
    rows = [_requirement(auction, requirement, offers) for requirement in requirements]
    if auction.interruptible:
        rows += _limit_demand_resources(auction, offers, requirements, arrays)
    energy = auction.rules.energy
    return Problem(
        network=auction.network,
        load_mw=auction.load_mw,
        units=auction.units,
        line_penalty=energy.line_penalty,
        imbalance_penalty=energy.imbalance_penalty,
        offers=arrays,
        requirements=tuple(rows),
        losses=energy.losses,
        blocks=auction.blocks,
    )


def _ancillary_offers(auction: Auction, offers: Sequence[Offer]) -> AncillaryOffers:
    products = [auction.rules.products[offer.product] for offer in offers]
    numbers: dict[str, int] = {}
    mw = np.array([offer.mw for offer in offers], float)
    fixed = np.array([offer.self_scheduled or (auction.in_hour and offer.whole_hour) for offer in offers], bool)
    return AncillaryOffers(
        unit=np.array([auction.fleet.index.get(offer.resource, -1) for offer in offers], np.intp),
        resource=np.array([numbers.setdefault(offer.resource, len(numbers)) for offer in offers], np.intp),
        low_mw=mw * fixed,
        high_mw=mw,
        price=np.array([offer.cost_per_mw for offer in offers], float),
        tie_break=_tie_breaks(offers),
        up=np.array([product.direction != "down" for product in products], bool),
        down=np.array([product.direction != "up" for product in products], bool),
        exclusive=np.array([offer.product == "regulation" or offer.condensing for offer in offers], bool),
        offline=np.array([offer.offline for offer in offers], bool),
        minutes=np.array([product.response_minutes for product in products], float),
    )


def _tie_breaks(offers: Sequence[Offer]) -> Floats:
    """Tier 1 is taken first and then non-synchronized reserve, which move no unit. The rest clear only as needed.

    Equal regulation offers go to the higher score, and then by name.
    """
    places = [offer.offline + 2.0 * (offer.product not in _TAKEN_FIRST) for offer in offers]
    prices: Floats = _TIE_BREAK_PRICE * np.array(places, float)
    regulation = [(index, offer) for index, offer in enumerate(offers) if isinstance(offer, RegulationOffer)]
    regulation.sort(key=lambda each: (-each[1].historic_score, each[1].resource))
    for place, (index, offer) in enumerate(regulation, 1):
        prices[index] = _TIE_BREAK_PRICE * place * offer.effective_mw_factor
    return prices


def _requirement(auction: Auction, requirement: ZonalRequirement, offers: Sequence[Offer]) -> Requirement:
    """Where one last MW meets nested requirements exactly, the innermost product and zone take the price."""
    zone_depth = len(auction.fleet.book.zones.around(requirement.zone))
    return Requirement(
        mw=requirement.wanted_mw,
        penalty=requirement.penalty,
        weight=np.array(auction.weights(requirement, offers)),
        steps=requirement.steps,
        interface=auction.network.limits.interfaces.get(requirement.interface),
        ease=1 + 0.1 * _count_nested_in(requirement, auction.rules) + 0.2 / zone_depth,
    )


def _count_nested_in(requirement: ZonalRequirement, rules: Rules) -> int:
    narrower = [name for name, entry in rules.requirements.items() if requirement.met_by > set(entry.met_by)]
    return sum(rules.market_of(name) == rules.market_of(requirement.name) for name in narrower)


def _limit_demand_resources(
    auction: Auction, offers: Sequence[Offer], requirements: Sequence[ZonalRequirement], arrays: AncillaryOffers
) -> list[Requirement]:
    """Tier 2 from demand resources <= 25% of the RTO's primary requirement, in MW

    What they self-schedule beyond that is cut in proportion, in `arrays`.
    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    of_demand = np.array([each.product == "tier2" and each.resource in auction.interruptible for each in offers], bool)
    if not of_demand.any():
        return []
    (primary,) = (each for each in requirements if (each.zone, each.name) == (RTO, "primary"))
    most_mw = auction.rules.reserves.interruptible_share * primary.mw
    self_scheduled_mw = arrays.low_mw[of_demand].sum()
    if self_scheduled_mw > most_mw:
        arrays.low_mw[of_demand] *= most_mw / self_scheduled_mw
        arrays.high_mw[of_demand] = arrays.low_mw[of_demand]
    # A limit is a requirement on the negative of what is held.
    return [Requirement(-most_mw, auction.rules.energy.imbalance_penalty, -1.0 * of_demand)]
