"""All that is known about one hour, in the exact numbers that bills use."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.money import exact
from gridclear.core.domain.periods import Period
from gridclear.core.domain.zones import Zones
from gridclear.core.rules.model import Rules
from gridclear.errors import BrokenInvariant
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.positions import Kind, Position, Trade
from gridclear.settlement.penalties import Penalty
from gridclear.settlement.shares import Shares, positive


def settlement_minutes(rules: Rules, product: str) -> int:
    entry = rules.products[product]
    return 60 if entry.market == "day_ahead" else entry.settlement_minutes


def billed_prices(rules: Rules, product: str) -> list[str]:
    """The names of the prices at which it is credited."""
    return ["rmccp", "rmpcp"] if product == "regulation" else [rules.price_name(product)]


@dataclass
class Operation:
    """What real-time dispatch asked of a resource."""

    committed_intervals: int = 0
    starts: int = 0
    desired_mwh: float = 0
    least_max_mw: float = float("inf")
    on_outage: bool = False


class NodePrices:
    def __init__(self, lmps: pb.Lmps) -> None:
        self._lmps = lmps
        self._index = {node: index for index, node in enumerate(lmps.nodes)}

    def __contains__(self, node: str) -> bool:
        return node in self._index

    def at(self, node: str, component: str = "lmp") -> Fraction:
        return exact(getattr(self._lmps, component)[self._index[node]])


class Places:
    """Where each bus lies. An aggregate has no transmission zone, and no region."""

    def __init__(self, network: pb.Network) -> None:
        self.reserve = Zones(network)
        self.zone = defaultdict(str, {bus.bus: bus.zone for bus in network.buses})
        self.region = defaultdict(str, {bus.bus: bus.region for bus in network.buses})


@dataclass(frozen=True)
class Hour:
    start: int
    rules: Rules
    tariff: pb.Tariff
    places: Places
    resource: Callable[[str], pb.Resource]
    positions: Sequence[Position]
    trades: Sequence[Trade]
    day_ahead_schedule: pb.Schedule
    reliability_schedule: pb.Schedule
    dispatch: Sequence[pb.Schedule]
    """Its intervals, and the one before them."""
    day_ahead: NodePrices | None
    real_time: NodePrices | None
    ancillary_prices: Sequence[pb.AncillaryPrices]
    """The hour's and its intervals'."""
    day_ahead_assignments: pb.Assignments
    hour_ahead_assignments: pb.Assignments
    interval_assignments: Sequence[pb.Assignments]
    neighbours: Sequence[pb.Assignments]
    """The intervals just before and just after the hour, where there are any."""
    scores: Sequence[pb.Score]
    mileage: pb.Mileage
    responses: Sequence[pb.EventResponse]
    event_lmps: Mapping[int, NodePrices]
    """By interval, for those that a reserve event touches."""
    penalties: Sequence[Penalty]
    reductions: Mapping[str, pb.Reduction]
    bilaterals: Sequence[pb.Bilateral]
    _prices: dict[Period, dict[tuple[str, str], float]] = field(default_factory=dict, init=False)

    @property
    def period(self) -> Period:
        return Period(self.start, 60)

    @property
    def chargeable(self) -> bool:
        """Whether ancillary services can be billed yet."""
        return bool(self.real_time and self.load_mwh)

    def lmp(self, node: str) -> Fraction:
        """In real time. Every hour with assignments has one."""
        if self.real_time is None:
            raise BrokenInvariant(f"the hour from {calendar.iso(self.start)} has no real-time prices")
        return self.real_time.at(node)

    def prices(self, period: Period) -> dict[tuple[str, str], float]:
        """Of the hour or of one of its intervals, by name and zone."""
        if period not in self._prices:
            own = (each for each in self.ancillary_prices if (each.start, each.minutes) == period)
            self._prices[period] = {
                (terms.price_name_of(price), price.zone): price.price for each in own for price in each.prices
            }
        return self._prices[period]

    def is_priced(self, product: str, period: Period) -> bool:
        return all((name, terms.RTO) in self.prices(period) for name in billed_prices(self.rules, product))

    def price(self, name: str, zone: str = terms.RTO, period: Period | None = None) -> Fraction:
        """In $/MW for an hour. A sub-zone that had no price of its own takes that of the zone around it."""
        prices = self.prices(period or self.period)
        zones = zone, *self.places.reserve.around(zone)
        return exact(next(prices[name, each] for each in zones if (name, each) in prices))

    def marginal_factor(self, period: Period) -> Fraction:
        wanted = pb.MARKET_REAL_TIME, *period
        own = (each for each in self.ancillary_prices if (each.market, each.start, each.minutes) == wanted)
        return exact(next(own).marginal_factor)

    def assigned(self, product: str) -> list[HourlyAssignment]:
        """In real time, in the order of their resources."""
        return self.assigned_by_product.get(product, [])

    def assigned_day_ahead(self, product: str) -> list[pb.Assignment]:
        return [item for item in self.day_ahead_assignments.items if terms.product_of(item) == product]

    def load_where(self, wanted: Callable[[str], bool]) -> Shares:
        """Each account's real-time load at some buses, for those that have any."""
        loads = (each for each in self.positions if each.kind is Kind.LOAD and wanted(each.party.node))
        return positive((each.party.account, -each.real_time_mwh) for each in loads)

    @cached_property
    def load_mwh(self) -> Shares:
        return self.load_where(lambda _: True)

    @cached_property
    def reserve_zones(self) -> list[str]:
        """Each after its parent. A network that changed within the hour may have dropped one that was assigned."""
        assigned = {item.zone for interval in self.interval_assignments for item in interval.items}
        return list(dict.fromkeys([*self.places.reserve.names, "", *sorted(assigned)]))

    @cached_property
    def intervals(self) -> list[pb.Schedule]:
        return [schedule for schedule in self.dispatch if schedule.start >= self.start]

    @cached_property
    def operation(self) -> defaultdict[str, Operation]:
        """By resource. A start is seen only where the interval before it is known."""
        found: defaultdict[str, Operation] = defaultdict(Operation)
        was_on: set[str] | None = None
        for schedule in self.dispatch:
            for each in schedule.positions if schedule.start >= self.start else ():
                unit = found[each.resource]
                unit.committed_intervals += each.committed
                unit.starts += each.committed and was_on is not None and each.resource not in was_on
                unit.desired_mwh += each.mw / len(self.intervals)
                unit.least_max_mw = min(unit.least_max_mw, each.max_mw)
                unit.on_outage |= each.out
            was_on = {each.resource for each in schedule.positions if each.committed}
        return found

    @cached_property
    def score_covering(self) -> dict[tuple[str, int], pb.Score]:
        """By resource and the start of an interval. Where scores overlap, the shortest stands."""
        covering: dict[tuple[str, int], pb.Score] = {}
        for score in sorted(self.scores, key=lambda each: each.minutes or 60, reverse=True):
            starts = range(score.start, Period(score.start, score.minutes or 60).end, calendar.INTERVAL)
            covering |= {(score.resource, start): score for start in starts}
        return covering

    @cached_property
    def assigned_by_product(self) -> dict[str, list[HourlyAssignment]]:
        grouped = defaultdict(list)
        for interval in self.interval_assignments:
            for item in interval.items:
                grouped[terms.product_of(item), item.resource].append((interval.start, item))
        found = defaultdict(list)
        for (product, _), intervals in sorted(grouped.items()):
            found[product].append(HourlyAssignment(intervals))
        return found
