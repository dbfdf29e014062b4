"""A case once it has been read and checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.analyst.plant.recorded import RecordedSignal
from gridclear.core.domain import calendar
from gridclear.core.rules.model import Rules
from gridclear.files.times.when import When
from gridclear.studies.cases.profiles import Profile
from gridclear.studies.cases.routines import Routine, Window

Offer = pb.EnergyOffer | pb.RegulationOffer | pb.ReserveOffer | pb.DasrOffer


@dataclass(frozen=True)
class Plant:
    """A resource as it registers, and as it really behaves."""

    resource: pb.Resource
    profile: str | None
    bid_share: float
    lag_seconds: float | None
    follow_share: float
    reserve_share: float
    initial: pb.InitialState.Unit | None
    """A generator's state as the run begins, if the case gives it."""
    initial_mwh: float
    """Storage's charge as the run begins."""


@dataclass(frozen=True)
class Trip:
    resource: str
    time: When
    hours: float
    zone: str


@dataclass(frozen=True)
class ScriptedEvent:
    """A reserve event for the loss of supply from outside the case."""

    window: Window
    zone: str
    mw: float


@dataclass(frozen=True)
class Deal:
    terms: pb.Bilateral
    start: When
    end: When

    def on(self, day: date) -> pb.Bilateral:
        """A deal with times of day is struck anew for each day."""
        deal = pb.Bilateral(action=pb.Bilateral.ACTION_ENTER, start=self.start.on(day), end=self.end.on(day))
        deal.MergeFrom(self.terms)
        deal.deal += f" {day}" if self.start.daily else ""
        return deal


@dataclass(frozen=True, repr=False)
class Case:
    """A power system, its participants' offers and a rulebook. Only `name`, `day` and `description` are public."""

    name: str
    description: str
    day: date
    rules: Rules
    network: pb.Network
    plants: Sequence[Plant]
    registered: Sequence[Message]
    """What else is submitted when the market opens."""
    offers: Sequence[Offer]
    deals: Sequence[Deal]
    routines: Sequence[Routine]
    """What else is submitted for each day."""
    black_start_tests: Sequence[tuple[pb.BlackStartTest, int]]
    """Each with the days before the run on which it was held."""
    trips: Sequence[Trip]
    events: Sequence[ScriptedEvent]
    unable: Sequence[tuple[str, Window]]
    """When units cannot provide reserve."""
    forecast: Mapping[str, Profile]
    actual: Mapping[str, Profile]
    recorded: Mapping[str, RecordedSignal]
    load_noise_mw: float
    event_minutes: int

    def __repr__(self) -> str:
        return f"<Case {self.name}: {len(self.network.buses)} buses, {len(self.plants)} resources, {self.rules.name}>"

    def opening(self, first_day: date) -> Iterator[Message]:
        """What is submitted once, when the market opens."""
        yield self.rules.message()
        yield self.network
        yield from (plant.resource for plant in self.plants)
        if units := [plant.initial for plant in self.plants if plant.initial]:
            yield pb.InitialState(start=calendar.at(first_day), units=units)
        yield from self.registered
        for test, age_days in self.black_start_tests:
            time = calendar.at(first_day - timedelta(days=age_days))
            yield pb.BlackStartTest(resource=test.resource, passed=test.passed, time=time)


def dated(offer: Offer, day: date) -> Offer:
    copy = type(offer)(day=day.isoformat())
    copy.MergeFromString(offer.SerializeToString())
    return copy
