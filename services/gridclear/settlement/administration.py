"""Schedule 9: the operator's own costs."""

from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.settlement import items
from gridclear.settlement.facts.month import Month
from gridclear.settlement.ledger.lines import Party, line, total

ADMINISTRATION = Party("operator:administration")


def settle_administration(month: Month) -> list[pb.LedgerLine]:
    """Each Schedule 9 charge is a rate x one of `schedule_9_determinants`, in $. The determinants are confirmed.

    Source: "PJM Markets: Energy and Ancillary Services", 2014, "Scheduling, System Control & Dispatch".
    """
    tariff, declared, *_ = month.approved
    hours = sum(len(calendar.hours(calendar.day_of(day))) for day in month.days)
    not_metered = {
        "ftr_mwh": {each.account: exact(each.ftr_mw) * hours for each in declared},
        "capacity_mw_days": {each.account: exact(each.capacity_mw) * Fraction(len(month.days)) for each in declared},
    }
    schedule = (
        (items.CONTROL_AREA, tariff.control_area_rate, "load_and_exports_mwh"),
        (items.FTR_ADMINISTRATION, tariff.ftr_rate, "ftr_mwh"),
        (items.MARKET_SUPPORT, tariff.market_support_rate, "market_mwh"),
        (items.MARKET_SUPPORT, tariff.bid_segment_rate, "bid_segments"),
        (items.REGULATION_ADMINISTRATION, tariff.regulation_rate, "regulation_mwh"),
        (items.CAPACITY_ADMINISTRATION, tariff.capacity_rate, "capacity_mw_days"),
    )
    lines = []
    for item, rate, determinant in schedule:
        part = determinant.replace("_", " ")
        fees = [
            line(Party(account), item, part, f"-rate * {determinant}", rate=exact(rate), **{determinant: amount})
            for account, amount in (not_metered.get(determinant) or month.total(determinant)).items()
        ]
        lines += [*fees, line(ADMINISTRATION, item, part, "charges", charges=-total(fees))]
    return lines
