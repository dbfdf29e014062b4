"""Non-synchronized and day-ahead scheduling reserve."""

from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement import obligations
from gridclear.settlement.facts.hour import Holding, Hour, Operation
from gridclear.settlement.items import DASR_CHARGE, DASR_CREDIT, NON_SYNCHRONIZED_CHARGE, NON_SYNCHRONIZED_CREDIT
from gridclear.settlement.ledger.lines import Party, charges, line
from gridclear.settlement.shares import add


def settle_non_synchronized(hour: Hour) -> list[pb.LedgerLine]:
    lines = []
    for pool in obligations.pools(hour, pb.PRICE_TYPE_NSRMCP):
        holdings = pool.own(hour.holdings(pb.PRODUCT_NON_SYNCHRONIZED))
        credits = [_non_synchronized_credit(holding, pool.price) for holding in holdings]
        owed = obligations.reserve_obligations(
            hour, pool, pb.PRODUCT_NON_SYNCHRONIZED, add(each.mwh for each in holdings)
        )
        lines += [*credits, *charges(credits, NON_SYNCHRONIZED_CHARGE, f"obligation{pool.label}", obligation_mw=owed)]
    return lines


def settle_dasr(hour: Hour) -> list[pb.LedgerLine]:
    credits = [
        line(
            Party(item.account, item.resource),
            DASR_CREDIT,
            "reserve",
            "mw * dasrmcp",
            mw=exact(item.mw),
            dasrmcp=hour.price(pb.PRICE_TYPE_DASRMCP),
        )
        for item in hour.cleared[pb.MARKET_DAY_AHEAD].items
        if not _failed(item, hour)
    ]
    return [*credits, *charges(credits, DASR_CHARGE, "load share", load_mwh=hour.load_mwh)]


def _non_synchronized_credit(holding: Holding, price: Fraction) -> pb.LedgerLine:
    inputs = {"mw": holding.mwh, "nsrmcp": price, "opportunity_cost": holding.opportunity_cost}
    return line(holding.party, NON_SYNCHRONIZED_CREDIT, "reserve", "max(mw * nsrmcp, opportunity_cost)", **inputs)


def _failed(item: pb.Assignment, hour: Hour) -> bool:
    """Whether it was on outage in the hour, or was dispatched from cold and its meter shows nothing."""
    operation = hour.operation.get(item.resource, Operation())
    if operation.out or not (item.offline and operation.desired_mwh > 0):
        return operation.out
    metered = (each for each in hour.positions if each.party.resource == item.resource and not each.awaited)
    return any(each.real_time_mwh <= 0 for each in metered)
