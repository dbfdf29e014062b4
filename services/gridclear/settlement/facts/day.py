"""All that is known about one day, and what each committed unit did in it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, schedules
from gridclear.core.domain.money import exact
from gridclear.core.grid.curves import Curves
from gridclear.settlement.facts.hour import Hour, Operation
from gridclear.settlement.facts.positions import Kind, Position
from gridclear.settlement.ledger.lines import Party
from gridclear.settlement.shares import Shares, add, positive

_PLANS = pb.MARKET_DAY_AHEAD, pb.MARKET_RELIABILITY


@dataclass(frozen=True)
class UnitHour:
    hour: Hour
    position: Position
    planned: pb.Schedule.Position
    """Day-ahead."""
    for_reliability: bool
    operation: Operation
    directives: Sequence[pb.Directive]
    latitude_mw: float
    """How far its regulation, or its answer to an event, may rightly take it from its base points."""

    @property
    def running_share(self) -> Fraction:
        return Fraction(self.operation.committed_intervals, len(self.hour.intervals) or 1)

    @property
    def runs(self) -> bool:
        return bool(self.hour.real_time) and (self.operation.committed_intervals > 0 or self.position.real_time_mwh > 0)

    @property
    def stray_mwh(self) -> Fraction:
        """How far it was from its base points, if that was too far to be following them."""
        rules, desired = self.hour.rules.uplift, round(self.operation.desired_mwh, 6)
        off_mwh = abs(self.position.real_time_mwh - exact(desired))
        near = off_mwh <= max(rules.follow_share * desired, rules.follow_mw) + self.latitude_mw
        return Fraction() if near or self.position.awaited or not self.hour.intervals else off_mwh

    @property
    def unable(self) -> bool:
        """Whether it was on outage, or could not give what it sold day-ahead by a fault of its own."""
        reduced = any(each.reason == pb.Directive.REASON_REACTIVE_REDUCE for each in self.directives)
        short = self.operation.least_max_mw < self.planned.mw - self.hour.rules.uplift.follow_mw and not reduced
        return short or self.operation.out

    @property
    def follows(self) -> bool:
        return not (self.stray_mwh or self.unable or self.position.awaited)

    @property
    def deviation_mwh(self) -> Fraction:
        """The base points of a unit that trips fall with it, so it deviates by the sale that it could not make."""
        return max(self.stray_mwh, -self.position.deviation_mwh if self.unable else Fraction())

    @property
    def day_ahead_revenue(self) -> Fraction:
        prices, mwh = self.hour.day_ahead, self.position.day_ahead_mwh
        return mwh * prices.at(self.position.party.node) if prices and mwh else Fraction()

    @property
    def balancing_revenue(self) -> Fraction:
        return self.position.deviation_mwh * self.hour.priced.at(self.position.party.node)


class Unit:
    """Costs are in dollars, on the schedule to which the unit was committed."""

    def __init__(self, offer: pb.EnergyOffer, resource: pb.Resource, hours: Sequence[UnitHour]) -> None:
        self.offer, self.resource, self.hours = offer, resource, hours
        self.party = Party(resource.account, resource.resource, resource.bus)
        schedule = schedules.committed_schedule(offer)
        self.startup_cost, self.no_load_cost = exact(schedule.startup_cost), exact(schedule.no_load_cost)
        self._segments = schedules.segments(schedule)
        self._curve = Curves.of([self._segments])

    def energy_cost(self, mw: Fraction) -> Fraction:
        """For an hour at this output."""
        return exact(round(float(self._curve.area(np.array([float(mw)]))[0]), 6)) if mw > 0 else Fraction()

    def price_at(self, mw: Fraction) -> Fraction:
        low, high, start, end = next((each for each in self._segments if mw <= each.high_mw), self._segments[-1])
        return exact(round(start + (end - start) * min((float(mw) - low) / ((high - low) or 1), 1), 6))

    def economic_mw(self, lmp: Fraction, least_mw: float) -> Fraction:
        """The output that it offers under this price, or else the least given."""
        limits = np.array([[least_mw], [self.offer.economic_max_mw]])
        return exact(round(float(self._curve.output_at(np.array([float(lmp)]), *limits)[0]), 6))

    def energy_offer(self, hour: UnitHour) -> Fraction:
        """In real time. The output of a part hour is taken over the time for which the unit was committed."""
        mwh, share = hour.position.real_time_mwh, hour.running_share
        hours = max(share, mwh / exact(self.offer.economic_max_mw)) if 0 < share < 1 else 1
        return self.energy_cost(mwh / hours) * hours

    def total_offer(self, hours: Sequence[UnitHour]) -> dict[str, Fraction]:
        return {
            "startup_cost": self.startup_cost * sum(each.operation.starts for each in hours),
            "no_load_cost": self.no_load_cost * add(each.running_share for each in hours),
            "energy_offer": add(map(self.energy_offer, hours)),
        }


def segments(hours: Iterable[UnitHour]) -> Iterator[list[UnitHour]]:
    """Each unbroken run of these hours."""
    run: list[UnitHour] = []
    for each in hours:
        if run and each.hour.start != run[-1].hour.start + calendar.HOUR:
            yield run
            run = []
        run.append(each)
    if run:
        yield run


def span_label(hours: Sequence[UnitHour]) -> str:
    return "HE" + "-".join(dict.fromkeys(calendar.hour_label(each.hour.start) for each in (hours[0], hours[-1])))


@dataclass(frozen=True)
class Day:
    hours: Sequence[Hour]
    offers: Sequence[pb.EnergyOffer]
    bids: Sequence[pb.EnergyBid]
    log: Sequence[pb.Directive]

    def withdrawn(self, kinds: Collection[Kind], where: Callable[[Hour, str], bool] = lambda *_: True) -> Shares:
        """Each account's real-time MWh of some kinds, at some nodes."""
        return positive(
            (each.party.account, -each.real_time_mwh)
            for hour in self.hours
            for each in hour.positions
            if each.kind in kinds and where(hour, each.party.node)
        )

    @cached_property
    def load_mwh(self) -> Shares:
        return self.withdrawn({Kind.LOAD})

    @cached_property
    def units(self) -> list[Unit]:
        by_hour = [self._unit_hours(hour) for hour in self.hours]
        resource = self.hours[0].resource
        return [
            Unit(offer, resource(offer.resource), [hour[offer.resource] for hour in by_hour]) for offer in self.offers
        ]

    def _unit_hours(self, hour: Hour) -> dict[str, UnitHour]:
        positions = {each.party.resource: each for each in hour.positions if each.kind is Kind.GENERATION}
        planned, added = ({each.resource: each for each in hour.schedules[market].positions} for market in _PLANS)
        latitude_mw = {each.party.resource: float(each.mwh) for each in hour.holdings(pb.PRODUCT_REGULATION)}
        latitude_mw |= {each.resource: each.tier1_mw + each.tier2_mw for each in hour.responses}
        log = [entry for entry in self.log if entry.start <= hour.start < entry.end]
        found = {}
        for name in (offer.resource for offer in self.offers):
            resource = hour.resource(name)
            party = Party(resource.account, name, resource.bus)
            found[name] = UnitHour(
                hour,
                positions.get(name) or Position(party, Kind.GENERATION, Fraction(), Fraction(), awaited=True),
                planned.get(name) or pb.Schedule.Position(),
                name in added,
                hour.operation.get(name) or Operation(),
                [entry for entry in log if entry.resource == name],
                latitude_mw.get(name, 0),
            )
        return found
