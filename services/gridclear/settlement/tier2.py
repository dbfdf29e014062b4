"""What Tier 2 earns, and what it gives back for a shortfall.

Source: "PJM Ancillary Services", 7 November 2013, "Tier 2 Compensation".
"""

from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.items import SYNCHRONIZED_CREDIT
from gridclear.settlement.ledger.lines import line, total


def tier2_credits(
    assignment: HourlyAssignment, shortfall_mw: Fraction, srmcp: Fraction, hour: Hour
) -> tuple[pb.LedgerLine, pb.LedgerLine]:
    """(MW - shortfall) x SRMCP, in $, and the make-whole that brings a pool-scheduled resource up to its costs:

    offer x (MW - shortfall) + opportunity cost + energy use + start-up
    """
    quantities = {"mw": assignment.mwh, "shortfall_mw": shortfall_mw}
    formula = "(mw - shortfall_mw) * srmcp"
    credit = line(assignment.party, SYNCHRONIZED_CREDIT, "tier 2", formula, **quantities, srmcp=srmcp)
    costs = {
        "opportunity_cost": assignment.integrated("opportunity_cost"),
        "energy_use_cost": assignment.integrated("energy_use_cost"),
        "startup_cost": exact(assignment.first.startup_cost),
    }
    if assignment.integrated("minimum_mw"):
        costs["out_of_merit_cost"] = out_of_merit_cost(assignment, hour)
    return credit, line(
        assignment.party,
        SYNCHRONIZED_CREDIT,
        "make-whole",
        f"max(offer_price * (mw - shortfall_mw) + {' + '.join(costs)} - credits, 0)",
        offer_price=assignment.offer / assignment.mwh,
        **quantities,
        **costs,
        credits=total([credit]),
    )


def out_of_merit_cost(assignment: HourlyAssignment, hour: Hour) -> Fraction:
    """Of a turbine that ran at its minimum to hold Tier 2: max(cost at minimum - minimum MWh x LMP, 0), in $.

    The LMP is the one that it was paid: day-ahead if it was committed there. Assumed.
    """
    resource = hour.resource(assignment.party.resource)
    sold = any(each.resource == resource.resource and each.committed for each in hour.day_ahead_schedule.positions)
    lmp = hour.day_ahead.at(resource.bus) if sold and hour.day_ahead else hour.lmp(resource.bus)
    return max(assignment.integrated("minimum_cost") - assignment.integrated("minimum_mw") * lmp, Fraction())


def retroactive_refund(
    assignment: HourlyAssignment, shortfall_mw: Fraction, srmcp: Fraction, hour: Hour
) -> pb.LedgerLine:
    """The shortfall's part of what the hour paid: at the price, or at the offer where that was higher. Assumed."""
    return line(
        assignment.party,
        SYNCHRONIZED_CREDIT,
        "refund",
        "credit_less_shortfall - credits",
        credit_less_shortfall=total(tier2_credits(assignment, shortfall_mw, srmcp, hour)),
        credits=total(tier2_credits(assignment, Fraction(), srmcp, hour)),
    )
