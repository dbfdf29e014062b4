"""Non-synchronized reserve, and day-ahead scheduling reserve (DASR)."""

from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement import obligations
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.items import DASR_CHARGE, DASR_CREDIT, NON_SYNCHRONIZED_CHARGE, NON_SYNCHRONIZED_CREDIT
from gridclear.settlement.ledger.lines import Party, charges, line
from gridclear.settlement.shares import add


def settle_non_synchronized(hour: Hour) -> list[pb.LedgerLine]:
    """Load owes its share of what was assigned in its zones.

    Source: "PJM Markets: Energy and Ancillary Services", 2014, "Non-Synchronized Reserve Obligation".
    """
    lines = []
    for group in obligations.zone_groups(hour, "nsrmcp") if hour.rules.products["non_synchronized"].paid else ():
        assignments = group.own(hour.assigned("non_synchronized"))
        credits = [non_synchronized_credit(each, group.price) for each in assignments]
        total_mw = add(each.mwh for each in assignments)
        owed = obligations.reserve_obligations(hour, group, pb.PRODUCT_NON_SYNCHRONIZED, total_mw)
        lines += [*credits, *charges(credits, NON_SYNCHRONIZED_CHARGE, f"obligation{group.label}", obligation_mw=owed)]
    return lines


def non_synchronized_credit(assignment: HourlyAssignment, nsrmcp: Fraction) -> pb.LedgerLine:
    """The higher of MW x NSRMCP and the opportunity cost of being kept off, in $. Assumed."""
    inputs = {"mw": assignment.mwh, "nsrmcp": nsrmcp, "opportunity_cost": assignment.integrated("opportunity_cost")}
    return line(assignment.party, NON_SYNCHRONIZED_CREDIT, "reserve", "max(mw * nsrmcp, opportunity_cost)", **inputs)


def settle_dasr(hour: Hour) -> list[pb.LedgerLine]:
    """Credit = MW x DASRMCP, in $, charged by real-time load ratio share. Confirmed."""
    credits = [
        line(
            Party(item.account, item.resource),
            DASR_CREDIT,
            "reserve",
            "mw * dasrmcp",
            mw=exact(item.mw),
            dasrmcp=hour.price("dasrmcp"),
        )
        for item in hour.assigned_day_ahead("dasr")
        if hour.rules.products["dasr"].paid and not forfeits_dasr(item, hour)
    ]
    return [*credits, *charges(credits, DASR_CHARGE, "load share", load_mwh=hour.load_mwh)]


def forfeits_dasr(item: pb.Assignment, hour: Hour) -> bool:
    """Whether it was on outage in the hour, or was dispatched from cold and its meter shows nothing. Assumed."""
    operation = hour.operation[item.resource]
    told_to_start = item.offline and operation.desired_mwh > 0
    metered = (each for each in hour.positions if each.party.resource == item.resource and not each.meter_awaited)
    return operation.on_outage or (told_to_start and any(each.real_time_mwh <= 0 for each in metered))
