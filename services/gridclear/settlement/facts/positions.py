"""Everything that is settled at an LMP in one hour."""

from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.domain.money import exact
from gridclear.settlement.ledger.lines import Party

REDUCTIONS = "operator:demand-response"
"""A reduction that clears day-ahead is supply there, and then shows in its load's meter. This account carries it."""


class Kind(Enum):
    LOAD = "load"
    GENERATION = "generation"
    INCREMENT = "increment"
    DECREMENT = "decrement"
    REDUCTION = "reduction"
    PURCHASE = "purchase"
    SALE = "sale"
    IMPORT = "import"
    EXPORT = "export"


WITHDRAWALS = frozenset({Kind.LOAD, Kind.DECREMENT, Kind.SALE, Kind.EXPORT})
_UNMETERED = {
    pb.RESOURCE_KIND_INCREMENT: Kind.INCREMENT,
    pb.RESOURCE_KIND_DECREMENT: Kind.DECREMENT,
    pb.RESOURCE_KIND_DEMAND: Kind.REDUCTION,
}


class Position(NamedTuple):
    """Both figures are injections, so a load's are negative."""

    party: Party
    kind: Kind
    day_ahead_mwh: Fraction
    real_time_mwh: Fraction
    meter_awaited: bool = False
    """Its meter reading has not come, and the day-ahead position stands in for it."""

    @property
    def deviation_mwh(self) -> Fraction:
        return self.real_time_mwh - self.day_ahead_mwh


class Trade(NamedTuple):
    """One hour of a transaction."""

    terms: pb.Transaction
    day_ahead_mwh: Fraction
    real_time_mwh: Fraction

    @classmethod
    def of(cls, terms: pb.Transaction, hour: int) -> "Trade":
        """The hour is counted from the start of the day."""
        return cls(terms, exact(terms.day_ahead_mw[hour] if terms.day_ahead_mw else 0), exact(terms.real_time_mw[hour]))


def of_resources(
    day_ahead: pb.Schedule, readings: Iterable[pb.MeterData.Reading], registered: Callable[[str], pb.Resource]
) -> Iterator[Position]:
    day_ahead_mw = {each.resource: each.mw for each in day_ahead.positions}
    metered_mwh = {each.resource: each.mwh for each in readings}
    for name in sorted(day_ahead_mw.keys() | metered_mwh.keys()):
        resource = registered(name)
        planned = exact(day_ahead_mw.get(name, 0))
        account = REDUCTIONS if resource.kind == pb.RESOURCE_KIND_DEMAND else resource.account
        party = Party(account, name, resource.bus)
        kind = Kind.LOAD if resource.kind in terms.BUYERS else Kind.GENERATION
        if resource.kind in _UNMETERED:
            yield Position(party, _UNMETERED[resource.kind], planned, Fraction())
        elif name in metered_mwh:
            yield Position(party, kind, planned, exact(metered_mwh[name]) * (-1 if kind is Kind.LOAD else 1))
        else:
            yield Position(party, kind, planned, planned, meter_awaited=True)


def of_trades(trades: Iterable[Trade]) -> Iterator[Position]:
    """A sale is a withdrawal at the source, and a purchase an injection at the sink."""
    for deal, planned, actual in trades:
        internal = deal.kind == pb.Transaction.KIND_INTERNAL
        if deal.kind != pb.Transaction.KIND_EXPORT:
            buyer = Party(deal.buyer, deal.transaction, deal.sink)
            yield Position(buyer, Kind.PURCHASE if internal else Kind.IMPORT, planned, actual)
        if deal.kind != pb.Transaction.KIND_IMPORT:
            seller = Party(deal.seller or deal.buyer, deal.transaction, deal.source)
            yield Position(seller, Kind.SALE if internal else Kind.EXPORT, -planned, -actual)
