"""All that is known about one hour, in the exact numbers that bills use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.money import exact
from gridclear.core.rules.model import Rules
from gridclear.errors import BrokenInvariant
from gridclear.settlement.facts.places import Places
from gridclear.settlement.facts.positions import Kind, Position, Trade
from gridclear.settlement.ledger.lines import Party
from gridclear.settlement.penalties import Penalty
from gridclear.settlement.shares import Shares, add, positive


@dataclass(frozen=True)
class Holding:
    """One resource's assignments of one product, added up over the hour. Its offer and costs are in dollars."""

    party: Party
    first: pb.Assignment
    mwh: Fraction
    self_scheduled_mwh: Fraction
    offer: Fraction
    opportunity_cost: Fraction
    shoulder_cost: Fraction
    energy_use_cost: Fraction
    interval_mw: Sequence[float]
    minimum_mwh: Fraction = Fraction()
    minimum_cost: Fraction = Fraction()
    """Of a turbine that ran at its minimum, out of merit, to hold it."""
    raised_cost: Fraction = Fraction()
    """The part of its opportunity cost that came of being raised out of merit."""

    def mwh_up_to(self, mw: Fraction) -> Fraction:
        """What so many MW of it came to, in the intervals for which it was assigned."""
        return add(min(exact(each), mw) for each in self.interval_mw) / calendar.INTERVALS_AN_HOUR if mw else mw


@dataclass
class Operation:
    """What real-time dispatch asked of a resource."""

    committed_intervals: int = 0
    starts: int = 0
    desired_mwh: float = 0
    least_max_mw: float = float("inf")
    out: bool = False


class NodePrices:
    def __init__(self, lmps: pb.Lmps) -> None:
        self._lmps = lmps
        self._index = {node: index for index, node in enumerate(lmps.nodes)}

    def __contains__(self, node: str) -> bool:
        return node in self._index

    def at(self, node: str, part: str = "lmp") -> Fraction:
        return exact(getattr(self._lmps, part)[self._index[node]])


@dataclass(frozen=True)
class Hour:
    start: int
    rules: Rules
    tariff: pb.Tariff
    places: Places
    resource: Callable[[str], pb.Resource]
    positions: Sequence[Position]
    trades: Sequence[Trade]
    schedules: Mapping[pb.Market.ValueType, pb.Schedule]
    """The day-ahead market's and the reliability run's, by market."""
    dispatch: Sequence[pb.Schedule]
    """Its intervals, and the one before them."""
    day_ahead: NodePrices | None
    real_time: NodePrices | None
    prices: Mapping[tuple[str, int], float]
    """By zone and type."""
    marginal_factor: float
    cleared: Mapping[int, pb.Assignments]
    """DASR and the hour-ahead assignments, by market."""
    assignments: Sequence[pb.Assignments]
    neighbours: Sequence[pb.Assignments]
    """The intervals just before and just after the hour, where there are any."""
    scores: Mapping[str, pb.Score]
    mileage: pb.Mileage
    responses: Sequence[pb.EventResponse]
    event_lmps: Mapping[int, NodePrices]
    """By interval, for those that a reserve event touches."""
    penalties: Sequence[Penalty]
    reductions: Mapping[str, pb.Reduction]
    deals: Sequence[pb.Bilateral]

    @property
    def priced(self) -> NodePrices:
        """The real-time prices, which every hour with assignments has."""
        if self.real_time is None:
            raise BrokenInvariant(f"the hour from {calendar.iso(self.start)} has no real-time prices")
        return self.real_time

    def price(self, kind: pb.PriceType.ValueType, zone: str = terms.RTO) -> Fraction:
        """A sub-zone that had no price of its own takes that of the zone around it."""
        keys = ((each, kind) for each in (zone, *self.places.reserve.around(zone)))
        return exact(next(self.prices[key] for key in keys if key in self.prices))

    def holdings(self, product: pb.Product.ValueType) -> list[Holding]:
        return self._holdings.get(product, [])

    def out_of_merit_cost(self, holding: Holding) -> Fraction:
        """What a turbine's minimum cost above the LMP that it was paid: day-ahead if it was committed there."""
        if not holding.minimum_mwh:
            return Fraction()
        name = holding.party.resource
        sold = any(each.resource == name and each.committed for each in self.schedules[pb.MARKET_DAY_AHEAD].positions)
        prices = self.day_ahead if sold and self.day_ahead else self.priced
        return max(holding.minimum_cost - holding.minimum_mwh * prices.at(self.resource(name).bus), Fraction())

    def load_where(self, wanted: Callable[[str], bool]) -> Shares:
        """Each account's real-time load at some buses, for those that have any."""
        loads = (each for each in self.positions if each.kind is Kind.LOAD and wanted(each.party.node))
        return positive((each.party.account, -each.real_time_mwh) for each in loads)

    @cached_property
    def load_mwh(self) -> Shares:
        return self.load_where(lambda _: True)

    @cached_property
    def intervals(self) -> list[pb.Schedule]:
        return [schedule for schedule in self.dispatch if schedule.start >= self.start]

    @cached_property
    def operation(self) -> dict[str, Operation]:
        found: dict[str, Operation] = {}
        was_on: set[str] | None = None
        for schedule in self.dispatch:
            for each in schedule.positions if schedule.start >= self.start else ():
                unit = found.get(each.resource) or found.setdefault(each.resource, Operation())
                unit.committed_intervals += each.committed
                unit.starts += each.committed and was_on is not None and each.resource not in was_on
                unit.desired_mwh += each.mw / len(self.intervals)
                unit.least_max_mw = min(unit.least_max_mw, each.max_mw)
                unit.out |= each.out
            was_on = {each.resource for each in schedule.positions if each.committed}
        return found

    @cached_property
    def _holdings(self) -> dict[int, list[Holding]]:
        grouped: dict[tuple[int, str], list[pb.Assignment]] = {}
        for item in (item for interval in self.assignments for item in interval.items):
            grouped.setdefault((item.product, item.resource), []).append(item)
        found: dict[int, list[Holding]] = {}
        for (product, _), items in sorted(grouped.items()):
            found.setdefault(product, []).append(_holding(items))
        return found


def _holding(items: Sequence[pb.Assignment]) -> Holding:
    def over_hour(values: list[float]) -> Fraction:
        """Most values repeat from interval to interval, and exact sums are slow."""
        return Fraction(
            sum(exact(value) * values.count(value) for value in set(values) if value), calendar.INTERVALS_AN_HOUR
        )

    pooled = [item for item in items if not item.self_scheduled]
    offers = [(item.offer_price, item.performance_price) for item in pooled]
    return Holding(
        party=Party(items[0].account, items[0].resource),
        first=items[0],
        mwh=over_hour([item.mw for item in items]),
        self_scheduled_mwh=over_hour([item.mw for item in items if item.self_scheduled]),
        offer=sum(
            (
                sum(map(exact, offer))
                * over_hour([i.mw for i, own in zip(pooled, offers, strict=True) if own == offer])
                for offer in set(offers) - {(0, 0)}
            ),
            Fraction(),
        ),
        opportunity_cost=over_hour([item.opportunity_cost for item in pooled]),
        shoulder_cost=over_hour([item.shoulder_cost for item in pooled]),
        energy_use_cost=over_hour([item.energy_use_cost for item in pooled]),
        interval_mw=[item.mw for item in items],
        raised_cost=over_hour([item.opportunity_cost for item in pooled if item.raised]),
        minimum_mwh=over_hour([item.minimum_mw for item in pooled]),
        minimum_cost=over_hour([item.minimum_cost for item in pooled]),
    )
