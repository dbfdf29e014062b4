"""Solves one period's auction: which units run, their output, the awards and the shadow prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.core.domain.awards import Award
from gridclear.core.domain.offers import Offer
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.build import build
from gridclear.core.engine.optimisation.dispatch import EASE_MW, ROUGH_LOSSES, Optimisation
from gridclear.core.engine.optimisation.problem import Dispatch
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.engine.tier1 import Tier1
from gridclear.core.grid.arrays import Bools, Floats

_MOST_SEARCHED = 40
"""So many yes-or-no choices are searched for the best. More are made one after another, which is far quicker."""
_GAP = 1e-7
_CHEAP_SHARE = 1e-5

ShadowPrices = dict[tuple[str, str], float]
"""By zone and requirement, in $/MWh."""


@dataclass(frozen=True)
class Outcome:
    dispatch: Dispatch
    awards: list[Award]
    shadow_prices: ShadowPrices
    out_of_merit: Bools
    """The combustion turbines that stand at their minimum although the LMP is under their offer."""


def solve(
    auction: Auction,
    offers: Sequence[Offer],
    requirements: Sequence[ZonalRequirement],
    expected_flows_mw: Floats | None = None,
) -> Outcome:
    """A guess at the flows only saves time."""
    optimisation, tier1 = _commit(auction, offers, requirements, expected_flows_mw)
    estimate_mw = tier1.estimate(decided=True)
    (dispatch,) = optimisation.dispatch()
    prices = _priced_by_whole_hour_offers(auction, offers, requirements, optimisation, dispatch)
    return Outcome(
        dispatch=dispatch,
        awards=awards(offers, tier1.with_all_held(dispatch, estimate_mw)),
        shadow_prices=shadow_prices(requirements, prices),
        out_of_merit=tier1.out_of_merit & (dispatch.output_mw < auction.units.floor_mw + EASE_MW),
    )


def running_for_energy_alone(auction: Auction, expected_flows_mw: Floats) -> Bools:
    """The units that would run if no reserve were required."""
    optimisation, _ = _commit(auction, (), (), expected_flows_mw)
    return optimisation.solve(ROUGH_LOSSES).values[optimisation.periods[0].generation.on] > 0.5


def decide(optimisation: Optimisation, most_searched: int = _MOST_SEARCHED, gap: float = _GAP) -> None:
    if len(optimisation.choices) <= most_searched:
        optimisation.decide(gap)
    else:
        relaxed = optimisation.solve()
        optimisation.decide_by_diving(relaxed, _CHEAP_SHARE * abs(relaxed.cost))


def awards(offers: Sequence[Offer], cleared_mw: Floats) -> list[Award]:
    """A condenser spins or it does not, so one that clears at all is assigned whole, and holds nothing else."""
    cleared = [(offer, mw) for offer, mw in zip(offers, cleared_mw.tolist(), strict=True) if mw >= EASE_MW]
    condensers = {offer.resource for offer, _ in cleared if offer.condensing}
    return [
        Award.of(offer, offer.mw if offer.condensing else mw)
        for offer, mw in cleared
        if offer.condensing or offer.resource not in condensers
    ]


def shadow_prices(requirements: Sequence[ZonalRequirement], by_row: Floats) -> ShadowPrices:
    return {(each.zone, each.name): float(by_row[row]) for row, each in enumerate(requirements)}


def _commit(
    auction: Auction,
    offers: Sequence[Offer],
    requirements: Sequence[ZonalRequirement],
    expected_flows_mw: Floats | None,
) -> tuple[Optimisation, Tier1]:
    problem = build(auction, offers, requirements)
    optimisation = Optimisation([problem], [] if expected_flows_mw is None else [expected_flows_mw])
    fleet = auction.fleet
    pool_scheduled_turbines = fleet.turbine & ~fleet.always_on & ~fleet.among(auction.directed)
    tier1 = Tier1(optimisation, offers, requirements, pool_scheduled_turbines)
    if optimisation.undecided:
        tier1.estimate(decided=False)
        decide(optimisation)
    return optimisation, tier1


def _priced_by_whole_hour_offers(
    auction: Auction,
    offers: Sequence[Offer],
    requirements: Sequence[ZonalRequirement],
    optimisation: Optimisation,
    dispatch: Dispatch,
) -> Floats:
    """The requirements' shadow prices. Tier 2 that stands for the hour sets them while it is marginal. Assumed.

    They come from one more solve, in which it may be taken in part. No quantity and no LMP does, nor the price
    of a requirement that has nothing to do with Tier 2.
    """
    fixed = np.flatnonzero([auction.in_hour and offer.whole_hour and offer.cost_per_mw > 0 for offer in offers])
    if not len(fixed) or not auction.rules.reserves.hourly_tier2_sets_price:
        return dispatch.requirement_price
    (period,) = optimisation.periods
    period.limit(fixed, np.zeros(len(fixed)), period.problem.offers.high_mw[fixed])
    relaxed = period.requirement_prices(optimisation.solve_for_prices())
    relaxed = np.where(_nested_with_tier2(requirements), relaxed, dispatch.requirement_price)
    return relaxed if relaxed.sum() > dispatch.requirement_price.sum() else dispatch.requirement_price


def _nested_with_tier2(requirements: Sequence[ZonalRequirement]) -> list[bool]:
    """Those that Tier 2 meets, and those that share a product with one of them, at any remove."""
    products = {"tier2"}
    for _ in requirements:
        products = products.union(*(each.met_by for each in requirements if each.met_by & products))
    return [bool(each.met_by & products) for each in requirements]
