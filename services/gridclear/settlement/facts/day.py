"""All that is known about one day, and what each unit with an energy offer did in it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import product

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, schedules
from gridclear.core.domain.money import exact
from gridclear.core.grid.curves import Curves
from gridclear.core.rules.model import Rules
from gridclear.settlement.facts.hour import Hour, Operation
from gridclear.settlement.facts.positions import Kind, Position
from gridclear.settlement.ledger.lines import Party
from gridclear.settlement.shares import Shares, add, positive

Billed = Callable[[str, int], Sequence[pb.LedgerLine]]
"""Gives the current lines of a pool, from its name and its start."""
Revenue = defaultdict[tuple[str, int], Fraction]
"""Dollars by resource and the start of an hour."""


@dataclass(frozen=True)
class UnitHour:
    hour: Hour
    position: Position
    day_ahead: pb.Schedule.Position
    committed_for_reliability: bool
    operation: Operation
    directives: Sequence[pb.Directive]
    ancillary_mw: float
    """How far its regulation, or its answer to an event, may rightly take it from its base points."""

    @property
    def committed_hours(self) -> Fraction:
        return Fraction(self.operation.committed_intervals, len(self.hour.intervals) or 1)

    @property
    def runs(self) -> bool:
        return bool(self.hour.real_time) and (self.operation.committed_intervals > 0 or self.position.real_time_mwh > 0)

    @property
    def off_dispatch_mwh(self) -> Fraction:
        """|metered - desired|, where that is over max(10% of desired, 5 MW) + its ancillary MW. Assumed."""
        rules = self.hour.rules.uplift
        desired_mwh = round(self.operation.desired_mwh, 6)
        off_mwh = abs(self.position.real_time_mwh - exact(desired_mwh))
        near = off_mwh <= max(rules.follow_share * desired_mwh, rules.follow_mw) + self.ancillary_mw
        return Fraction() if near or self.position.meter_awaited or not self.hour.intervals else off_mwh

    @property
    def unavailable(self) -> bool:
        """Whether it was on outage, or could not give what it sold day-ahead by a fault of its own."""
        short = self.operation.least_max_mw < self.day_ahead.mw - self.hour.rules.uplift.follow_mw
        return (short and not self.is_directed(pb.Directive.REASON_REACTIVE_REDUCE)) or self.operation.on_outage

    @property
    def follows_dispatch(self) -> bool:
        return not (self.off_dispatch_mwh or self.unavailable or self.position.meter_awaited)

    @property
    def deviation_mwh(self) -> Fraction:
        """The base points of a unit that trips fall with it, so it deviates by the sale that it could not make."""
        return max(self.off_dispatch_mwh, -self.position.deviation_mwh if self.unavailable else Fraction())

    @property
    def day_ahead_revenue(self) -> Fraction:
        """Day-ahead MWh x day-ahead LMP, in $."""
        mwh = self.position.day_ahead_mwh
        return mwh * self.hour.day_ahead.at(self.position.party.node) if self.hour.day_ahead and mwh else Fraction()

    @property
    def balancing_revenue(self) -> Fraction:
        """(metered MWh - day-ahead MWh) x real-time LMP, in $."""
        return self.position.deviation_mwh * self.hour.lmp(self.position.party.node)

    def is_directed(self, reason: pb.Directive.Reason.ValueType) -> bool:
        return any(each.reason == reason for each in self.directives)


class Unit:
    """Costs are in dollars, on the schedule to which the unit was committed."""

    def __init__(self, offer: pb.EnergyOffer, resource: pb.Resource, hours: Sequence[UnitHour]) -> None:
        self.offer = offer
        self.resource = resource
        self.hours = hours
        self.party = Party(resource.account, resource.resource, resource.bus)
        schedule = schedules.committed_schedule(offer)
        self.startup_cost = exact(schedule.startup_cost)
        self.no_load_cost = exact(schedule.no_load_cost)
        self._segments = schedules.segments(schedule)
        self._curve = curve = Curves.of([self._segments])
        self._area = cache(lambda mw: exact(round(float(curve.area(np.array([float(mw)]))[0]), 6)))

    def energy_cost(self, mw: Fraction) -> Fraction:
        """The area under its offer curve, for an hour at this output."""
        return self._area(mw) if mw > 0 else Fraction()

    def offer_price(self, mw: Fraction) -> Fraction:
        """In $/MWh, at this output."""
        low, high, start, end = next((each for each in self._segments if mw <= each.high_mw), self._segments[-1])
        return exact(round(start + (end - start) * min((float(mw) - low) / ((high - low) or 1), 1), 6))

    def economic_mw(self, lmp: Fraction, least_mw: float) -> Fraction:
        """The output that it offers under this price, or else the least given."""
        limits = np.array([[least_mw], [self.offer.economic_max_mw]])
        return exact(round(float(self._curve.output_at(np.array([float(lmp)]), *limits)[0]), 6))

    def energy_offer(self, hour: UnitHour) -> Fraction:
        """In real time. The output of a part hour is taken over the time for which the unit was committed."""
        mwh = hour.position.real_time_mwh
        if not 0 < hour.committed_hours < 1:
            return self.energy_cost(mwh)
        hours = max(hour.committed_hours, mwh / exact(self.offer.economic_max_mw))
        return self.energy_cost(mwh / hours) * hours

    def total_offer(self, hours: Sequence[UnitHour]) -> dict[str, Fraction]:
        """The three terms of start-up + no-load + energy offer, in real time."""
        return {
            "startup_cost": self.startup_cost * sum(each.operation.starts for each in hours),
            "no_load_cost": self.no_load_cost * add(each.committed_hours for each in hours),
            "energy_offer": add(map(self.energy_offer, hours)),
        }

    def earned(self, revenue: Revenue, hours: Iterable[UnitHour]) -> Fraction:
        keys = ((self.party.resource, each.hour.start) for each in hours)
        return add(revenue[key] for key in keys if key in revenue)


def segments(hours: Iterable[UnitHour]) -> list[list[UnitHour]]:
    """Each unbroken run of these hours."""
    runs: list[list[UnitHour]] = []
    for each in hours:
        if not runs or each.hour.start != runs[-1][-1].hour.start + calendar.HOUR:
            runs.append([])
        runs[-1].append(each)
    return runs


def span_label(hours: Sequence[UnitHour]) -> str:
    return "HE" + "-".join(dict.fromkeys(calendar.hour_label(each.hour.start) for each in (hours[0], hours[-1])))


@dataclass(frozen=True)
class Day:
    start: int
    rules: Rules
    hours: Sequence[Hour]
    offers: Sequence[pb.EnergyOffer]
    bids: Sequence[pb.EnergyBid]
    directives: Sequence[pb.Directive]
    """The operator's log."""
    billed: Billed
    penalties: Sequence[pb.Penalties]
    """As billed in its hours."""

    def positions(
        self, kinds: Collection[Kind], where: Callable[[Hour, str], bool] | None = None
    ) -> Iterator[Position]:
        """Of some kinds, at some nodes."""
        for hour in self.hours:
            own = (each for each in hour.positions if each.kind in kinds)
            yield from (each for each in own if not where or where(hour, each.party.node))

    def withdrawn(self, kinds: Collection[Kind], where: Callable[[Hour, str], bool] | None = None) -> Shares:
        """Each account's real-time MWh in those positions."""
        return positive((each.party.account, -each.real_time_mwh) for each in self.positions(kinds, where))

    def revenue(self, pools: Iterable[str]) -> Revenue:
        """What these hourly pools have credited. A refund is a penalty, and is left out."""
        earned: Revenue = defaultdict(Fraction)
        for pool, hour in product(pools, self.hours):
            for line in self.billed(pool, hour.start):
                if line.resource and line.cents > 0:
                    earned[line.resource, hour.start] += Fraction(line.cents, 100)
        return earned

    @cached_property
    def load_mwh(self) -> Shares:
        return self.withdrawn({Kind.LOAD})

    @cached_property
    def units(self) -> list[Unit]:
        by_offer = zip(self.offers, *map(self._unit_hours, self.hours), strict=True)
        return [Unit(offer, self.hours[0].resource(offer.resource), hours) for offer, *hours in by_offer]

    def _unit_hours(self, hour: Hour) -> Iterator[UnitHour]:
        """One for each offer."""
        positions = {each.party.resource: each for each in hour.positions if each.kind is Kind.GENERATION}
        day_ahead = {each.resource: each for each in hour.day_ahead_schedule.positions}
        for_reliability = {each.resource for each in hour.reliability_schedule.positions}
        ancillary_mw = {each.party.resource: float(each.mwh) for each in hour.assigned("regulation")}
        ancillary_mw |= {each.resource: each.tier1_mw + each.tier2_mw for each in hour.responses}
        directives = [each for each in self.directives if each.start <= hour.start < each.end]
        for name in (offer.resource for offer in self.offers):
            party = Party(hour.resource(name).account, name, hour.resource(name).bus)
            yield UnitHour(
                hour,
                positions.get(name) or Position(party, Kind.GENERATION, Fraction(), Fraction(), meter_awaited=True),
                day_ahead.get(name) or pb.Schedule.Position(),
                name in for_reliability,
                hour.operation[name],
                [each for each in directives if each.resource == name],
                ancillary_mw.get(name, 0),
            )
