"""One day's energy offers as arrays, on the network."""

from collections.abc import Iterable

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, schedules, terms
from gridclear.core.domain.aggregates import Aggregates
from gridclear.core.engine.capability import ramps_of
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.curves import Curves
from gridclear.core.grid.network import Network
from gridclear.core.grid.ramps import Ramps
from gridclear.core.offer_book import OfferBook
from gridclear.errors import BrokenInvariant


class GeneratorFleet:
    """Units stand in the order of their names, so the order in which they offered never shows."""

    def __init__(self, book: OfferBook, network: Network, aggregates: Aggregates, day_start: int) -> None:
        offers = book.energy_offers.values(day_start)
        running = [schedules.committed_schedule(offer) for offer in offers]
        self.book = book
        self.network = network
        self.aggregates = aggregates
        self.resources = [book.resource(offer.resource) for offer in offers]
        self.names = [offer.resource for offer in offers]
        self.index = {name: index for index, name in enumerate(self.names)}
        self.bus = network.locate([resource.bus for resource in self.resources])
        self.curves = Curves.of([schedules.segments(schedule) for schedule in running])
        self.opportunity_curves = Curves.of([schedules.segments(schedules.opportunity_schedule(o)) for o in offers])
        self.economic_min_mw = _column(offers, "economic_min_mw")
        self.max_mw = _column(self.resources, "max_mw")
        self.economic_max_mw = np.minimum(_column(offers, "economic_max_mw"), self.max_mw)
        self.must_run = _column(offers, "must_run") > 0
        self.no_load_cost = _column(running, "no_load_cost")
        self.startup_cost = _column(running, "startup_cost")
        self._registered_ramps = ramps_of(self.resources, ())
        self.start_minutes = _or_endless(self.resources, "start_minutes")
        self.condense_minutes = _or_endless(self.resources, "condense_minutes")
        self.synchronized_max_mw = _or_endless(offers, "synchronized_max_mw")
        self.max_run_minutes = _or_endless(offers, "max_run_minutes")
        self.emergency_only = _column(offers, "emergency_only") > 0
        self.zone = [book.zones.of(resource.bus) for resource in self.resources]
        self.spinning = np.array([r.kind in terms.SPINNING and not r.outside_rto for r in self.resources], bool)
        self.weather = np.array([resource.kind in terms.WEATHER for resource in self.resources], bool)
        costless = (self.economic_min_mw == 0) & (self.no_load_cost == 0) & (self.startup_cost == 0)
        self.always_on = self.must_run | (costless & ~np.isfinite(self.start_minutes) & ~self.emergency_only)
        """Units with no commitment to decide: they must run, or lose nothing by standing by."""
        self.min_up_minutes = 60 * _column(self.resources, "min_up_hours") * ~self.always_on
        self.min_down_minutes = 60 * _column(self.resources, "min_down_hours") * ~self.always_on
        self.min_up_hours = np.ceil(self.min_up_minutes / 60).astype(np.intp)
        self.min_down_hours = np.ceil(self.min_down_minutes / 60).astype(np.intp)
        self.wind = np.array([resource.kind == pb.RESOURCE_KIND_WIND for resource in self.resources], bool)
        self.turbine = np.array([resource.kind == pb.RESOURCE_KIND_CT for resource in self.resources], bool)

    def among(self, names: Iterable[str]) -> Bools:
        found = np.zeros(len(self.names), bool)
        found[[self.index[name] for name in names if name in self.index]] = True
        return found

    def by_unit(self, levels: Iterable[pb.Level], default: float) -> Floats:
        found = np.full(len(self.names), default, float)
        for level in levels:
            if level.name in self.index:
                found[self.index[level.name]] = level.mw
        return found

    def by_bus(self, levels: Iterable[pb.Level]) -> Floats:
        found = np.zeros(len(self.network.buses))
        for level in levels:
            found[self.network.bus_index[level.name]] += level.mw
        return found

    def ramps(self, hour: int) -> Ramps:
        rates = self.book.ramp_rates.values(hour)
        return ramps_of(self.resources, rates) if rates else self._registered_ramps

    def units(self, available: Iterable[pb.Level], on: Bools, optional: Bools, hour: int = 0) -> Units:
        """The units for an hour, in which each can reach the whole of its range."""
        ceiling = np.minimum(self.economic_max_mw, self.by_unit(available, np.inf))
        floor = np.minimum(self.economic_min_mw, ceiling)
        optional = optional & ~on & ~self.emergency_only
        return Units(
            bus=self.bus,
            curves=self.curves,
            floor_mw=floor,
            ceiling_mw=ceiling,
            low_mw=floor,
            high_mw=ceiling,
            on=on,
            optional=optional,
            running_cost=self.no_load_cost,
            ramps=self.ramps(hour),
            synchronized_max_mw=self.synchronized_max_mw,
        )

    def with_start(self, starting: Bools) -> Floats:
        """Running costs for a decision on one period, in which a start is spread over the minimum run."""
        spread: Floats = starting * self.startup_cost / np.maximum(self.min_up_hours, 1)
        return self.no_load_cost + spread


class Fleets:
    """Builds each day's fleet once, and again whenever what it rests on changes."""

    def __init__(self, book: OfferBook) -> None:
        self._book = book
        self._network: tuple[Network, Aggregates] | None = None
        self._days: dict[int, GeneratorFleet] = {}

    def notice(self, message: Message | None) -> None:
        if isinstance(message, pb.Network):
            self._network = None
        if isinstance(message, pb.Network | pb.Resource | pb.EnergyOffer):
            self._days.clear()

    def at(self, time: int) -> GeneratorFleet:
        day = calendar.day_start(time)
        if self._network is None:
            if self._book.network is None:
                raise BrokenInvariant("there is something to clear, but no network")
            self._network = Network(self._book.network), Aggregates(self._book.network)
        if day not in self._days:
            self._days = {start: each for start, each in self._days.items() if start > day - 2 * calendar.DAY}
            self._days[day] = GeneratorFleet(self._book, *self._network, day)
        return self._days[day]


def _column(messages: Iterable[Message], field: str) -> Floats:
    return np.array([getattr(message, field) for message in messages], float)


def _or_endless(messages: Iterable[Message], field: str) -> Floats:
    return np.array([getattr(message, field) if message.HasField(field) else np.inf for message in messages], float)
