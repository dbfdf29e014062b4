"""What holding Tier 2 or non-synchronized reserve costs a resource, beyond its offer. Costs are in $/h."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridclear.core.domain.awards import Award
from gridclear.core.domain.offers import Offer
from gridclear.core.engine import capability
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.opportunity import idle_margin_per_mw, margin
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Dispatch, Units
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.rules.model import Rules

_PAID_OPPORTUNITY_COST = ("tier2", "non_synchronized")


def energy_use_cost(offer: Offer, fleet: GeneratorFleet, lmp: Floats) -> float:
    """A condenser's energy use = the MW that it draws x the LMP

    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    if not offer.condensing or offer.self_scheduled:
        return 0
    unit = fleet.index[offer.resource]
    return float(round(fleet.resources[unit].condense_mw * lmp[fleet.bus[unit]], 6))


def with_opportunity_costs(
    awards: Sequence[Award], fleet: GeneratorFleet, units: Units, dispatch: Dispatch, rules: Rules
) -> list[Award]:
    """Reserve's opportunity cost is the energy margin on the MW held, where holding them keeps a unit from earning it.

    A running unit has one if its reserve fills its headroom: on its Tier 2 MW alone, which lie just above its output.
    An offline unit has one if it is kept off: its mean margin a MW, on the MW held.
    """
    upward_mw = np.zeros(len(fleet.names))
    paid_mw = np.zeros(len(fleet.names))
    paid_units = {}
    for index, award in enumerate(awards):
        offer = award.offer
        unit = fleet.index.get(offer.resource)
        if unit is None or rules.products[offer.product].direction == "down":
            continue
        upward_mw[unit] += award.mw
        if offer.product in _PAID_OPPORTUNITY_COST and not offer.self_scheduled:
            paid_mw[unit] += award.mw
            paid_units[index] = unit
    costed = list(awards)
    if not paid_units:
        return costed

    curves = fleet.opportunity_curves
    lmp = dispatch.lmp[fleet.bus]
    output_mw = dispatch.output_mw
    idle_margin, economic_mw = idle_margin_per_mw(
        curves, lmp, units.floor_mw, units.ceiling_mw, fleet.with_start(~units.on)
    )
    backed_down = output_mw + upward_mw > capability.reserve_ceiling_mw(units) - 10 * EASE_MW
    forgone = backed_down * margin(curves, lmp, output_mw, np.clip(economic_mw, output_mw, output_mw + paid_mw))
    for index, unit in paid_units.items():
        award = awards[index]
        if not award.offer.offline:
            costed[index] = replace(award, opportunity_cost=forgone[unit])
        elif award.kept_off:
            cost = round(idle_margin[unit] * min(award.mw, economic_mw[unit]), 6)
            costed[index] = replace(award, opportunity_cost=cost)
    return costed


def with_minimum_costs(
    awards: Sequence[Award], fleet: GeneratorFleet, out_of_merit: Bools, starting: Bools
) -> list[Award]:
    """A combustion turbine that runs at its minimum, out of merit, and holds Tier 2 does so for the sake of reserve.

    minimum cost = no-load + the energy offer up to economic minimum
    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    costed = list(awards)
    if not out_of_merit.any():
        return costed
    costs = fleet.no_load_cost + fleet.curves.area(fleet.economic_min_mw)
    for index, award in enumerate(awards):
        offer = award.offer
        unit = fleet.index.get(offer.resource)
        if offer.product == "tier2" and not offer.self_scheduled and unit is not None and out_of_merit[unit]:
            costed[index] = replace(
                award,
                minimum_mw=fleet.economic_min_mw[unit],
                minimum_cost=round(costs[unit], 6),
                startup_cost=fleet.startup_cost[unit] * starting[unit],
            )
    return costed
