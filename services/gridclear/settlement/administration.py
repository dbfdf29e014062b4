"""Schedule 9: the operator's own costs, each a rate times a determinant."""

from collections.abc import Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement import items
from gridclear.settlement.facts.month import Month
from gridclear.settlement.ledger.lines import Party, line, total

ADMINISTRATION = Party("operator:administration")


def settle_administration(month: Month, tariff: pb.Tariff, holdings: Sequence[pb.Determinants]) -> list[pb.LedgerLine]:
    ftr_mwh = {each.account: exact(each.ftr_mw) * month.hours for each in holdings}
    capacity_mw_days = {each.account: exact(each.capacity_mw) * Fraction(len(month.days)) for each in holdings}
    schedule = (
        (items.CONTROL_AREA, tariff.control_area_rate, "load_and_exports_mwh", None),
        (items.FTR_ADMINISTRATION, tariff.ftr_rate, "ftr_mwh", ftr_mwh),
        (items.MARKET_SUPPORT, tariff.market_support_rate, "market_mwh", None),
        (items.MARKET_SUPPORT, tariff.bid_segment_rate, "bid_segments", None),
        (items.REGULATION_ADMINISTRATION, tariff.regulation_rate, "regulation_mwh", None),
        (items.CAPACITY_ADMINISTRATION, tariff.capacity_rate, "capacity_mw_days", capacity_mw_days),
    )
    lines = []
    for item, rate, name, given in schedule:
        part = name.replace("_", " ")
        fees = [
            line(Party(account), item, part, f"-rate * {name}", **{"rate": exact(rate), name: amount})
            for account, amount in (month.total(name) if given is None else given).items()
        ]
        lines += [*fees, line(ADMINISTRATION, item, part, "charges", charges=-total(fees))]
    return lines
