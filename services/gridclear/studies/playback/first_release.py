"""Rebuilds what clearing and pricing published in a run of 0.1.0, whose folder has no auctions.gz.

Its tables hold nearly all of it. Its journal holds the assignments in full, since they were relayed to signals, and
the inputs from which the other fields follow. Those fields are worked out here as 0.1.0 did, whatever the engine does.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from statistics import fmean
from typing import NamedTuple

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules import gates
from gridclear.core.runtime import topics
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.service import body
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.topics import Topic
from gridclear.intake.service import Intake
from gridclear.studies.outputs.recorder import JOURNAL
from gridclear.studies.outputs.results import Results
from gridclear.studies.playback.tables import Tables

_DAY_AHEAD = pb.MARKET_DAY_AHEAD
_REAL_TIME = pb.MARKET_REAL_TIME
_REAL_TIME_NOTICES = ("shortage", "overload", "load_shed", "excess", "implausible_output", "unapproved_claim", "start")
_DAY_AHEAD_NOTICES = ("day_ahead_shortage", "day_ahead_overload", "day_ahead_load_shed", "day_ahead_excess")


class Published(NamedTuple):
    time: int
    service: str
    result: Message


def rebuilt(earlier: Results) -> Iterator[Published]:
    """Intake is run over the journal, for the submissions that stood at each tick and the gates that closed."""
    with closing(SqliteDisk()) as disk, closing(EmbeddedHost({"intake": Intake}, relay=False)) as host:
        run = _Run(earlier, OfferBook(Store(disk)))
        host.listeners.append(run.hear)
        for topic, event in read_journal(earlier.folder / JOURNAL):
            if topic is None:
                host.tick(event.tick.time)
                yield from run.published_at(event.tick.time)
            elif topic is topics.SUBMISSIONS:
                host.send(topic, event)


class _Run:
    def __init__(self, earlier: Results, book: OfferBook) -> None:
        self._tables = Tables(earlier)
        self._book = book
        self._relayed = _relayed_assignments(earlier)
        self._closures: list[pb.GateClosure] = []
        self._states: dict[int, pb.GridState] = {}
        self._committed: dict[int, set[str]] = {}
        self._marginal_factors: dict[int, list[float]] = defaultdict(list)

    def hear(self, topic: Topic | None, event: pb.Event) -> None:
        if event.HasField("gate_closure"):
            self._closures.append(event.gate_closure)
        elif topic is topics.ACCEPTED and event.submission.HasField("grid_state"):
            self._states[event.submission.grid_state.start] = event.submission.grid_state
        elif topic is topics.ACCEPTED:
            self._book.record(body(event.submission))

    def published_at(self, now: int) -> Iterator[Published]:
        self._book.forget_past(now)
        for closure in self._closures:
            yield from (Published(now, "clearing", each) for each in self._cleared(closure) if each is not None)
        self._closures.clear()
        yield from (Published(now, "pricing", each) for each in self._priced(now) if each is not None)

    def _cleared(self, closure: pb.GateClosure) -> Iterator[Message | None]:
        if closure.gate == gates.HOURLY:
            yield from self._hour_ahead(closure.start)
        elif closure.gate == gates.ENERGY:
            yield from self._tables.notices(closure.start, ["commitment"])
            for hour in calendar.hours(calendar.day_of(closure.start)):
                yield from self._day_ahead(hour)
        elif closure.gate == gates.RELIABILITY:
            for hour in calendar.hours(calendar.day_of(closure.start)):
                if schedule := self._tables.schedule(pb.MARKET_RELIABILITY, hour):
                    self._committed[hour] |= _committed_in(schedule)
                    yield schedule

    def _day_ahead(self, hour: int) -> Iterator[Message | None]:
        schedule = self._tables.schedule(_DAY_AHEAD, hour)
        if schedule is None:
            return
        # Before the market's first hour no unit's state is known, so none is taken to start in it.
        if (before := self._committed.get(hour - calendar.HOUR)) is not None:
            for position in schedule.positions:
                position.starting = position.committed and position.resource not in before
        self._committed[hour] = _committed_in(schedule)
        yield schedule
        yield self._tables.lmps(_DAY_AHEAD, hour, 60)
        yield self._tables.assignments(_DAY_AHEAD, hour)
        yield self._tables.prices(_DAY_AHEAD, hour, 60, marginal_factor=1)
        yield self._tables.requirements(_DAY_AHEAD, hour)
        yield from self._tables.notices(hour, _DAY_AHEAD_NOTICES)

    def _hour_ahead(self, hour: int) -> Iterator[Message | None]:
        if schedule := self._tables.schedule(pb.MARKET_HOUR_AHEAD, hour):
            self._committed[hour] = _committed_in(schedule)
            yield schedule
            yield self._assignments(pb.MARKET_HOUR_AHEAD, hour)
            yield self._tables.regulation_auction(hour)
            yield self._tables.requirements(pb.MARKET_HOUR_AHEAD, hour)
        yield from self._tables.notices(hour, ["no_forecast"])

    def _priced(self, now: int) -> Iterator[Message | None]:
        hour = calendar.hour_of(now)
        yield from self._tables.notices(now, ["no_grid_state", "stale_grid_state"])
        if lmps := self._tables.lmps(_REAL_TIME, now, 5):
            assignments = self._assignments(_REAL_TIME, now)
            regd = (item.benefits_factor for item in assignments.items if item.signal == pb.SIGNAL_TYPE_REGD)
            marginal_factor = min(regd, default=1)
            self._marginal_factors[hour].append(marginal_factor)
            yield self._dispatch(now)
            yield assignments
            yield lmps
            yield self._tables.prices(_REAL_TIME, now, 5, marginal_factor)
            yield self._tables.requirements(_REAL_TIME, now)
        yield from self._tables.notices(now, _REAL_TIME_NOTICES)
        if now + calendar.INTERVAL == hour + calendar.HOUR and hour in self._marginal_factors:
            yield self._tables.lmps(_REAL_TIME, hour, 60)
            yield self._tables.prices(_REAL_TIME, hour, 60, round(fmean(self._marginal_factors.pop(hour)), 6))
            yield from self._tables.notices(hour, ["part_hour"])

    def _assignments(self, market: pb.Market.ValueType, start: int) -> pb.Assignments:
        """An export can end between a result and its relayed copy. Then the table, with fewer fields, must do."""
        relayed = self._relayed.pop((market, start), None)
        return self._tables.assignments(market, start) if relayed is None else pb.Assignments.FromString(relayed)

    def _dispatch(self, now: int) -> pb.Schedule:
        schedule = self._tables.schedule(_REAL_TIME, now) or pb.Schedule(market=_REAL_TIME, start=now, minutes=5)
        latest = max((start for start in self._states if start <= now), default=now)
        self._states = {start: state for start, state in self._states.items() if start >= latest}
        state = self._states.get(latest, pb.GridState())
        planned_out, _ = self._book.out(now, calendar.INTERVAL)
        out = planned_out | set(state.outages)
        ceiling_mw = self._ceilings_mw(calendar.hour_of(now), state)
        for position in schedule.positions:
            position.out = position.resource in out
            position.max_mw = 0 if position.out else ceiling_mw.get(position.resource, 0)
        return schedule

    def _ceilings_mw(self, hour: int, state: pb.GridState) -> dict[str, float]:
        """The most that each unit had to give: its offer, less any derate and any reduction that was directed."""
        available_mw = {level.name: level.mw for level in state.available}
        floor_mw: dict[str, float] = {}
        ceiling_mw: dict[str, float] = {}
        for offer in self._book.energy_offers.values(calendar.day_start(hour)):
            name = offer.resource
            offered_mw = min(offer.economic_max_mw, self._book.resource(name).max_mw)
            ceiling_mw[name] = min(offered_mw, available_mw.get(name, offered_mw))
            floor_mw[name] = min(offer.economic_min_mw, ceiling_mw[name])
        for directive in self._book.directives.values():
            name = directive.resource
            if name not in ceiling_mw or not directive.start <= hour < directive.end:
                continue
            if directive.reason != pb.Directive.REASON_REACTIVE_REDUCE:
                floor_mw[name] = min(max(floor_mw[name], directive.mw), ceiling_mw[name])
            elif directive.mw < floor_mw[name]:
                floor_mw[name] = ceiling_mw[name] = 0
            else:
                ceiling_mw[name] = min(ceiling_mw[name], directive.mw)
        return ceiling_mw


def _relayed_assignments(earlier: Results) -> dict[tuple[int, int], bytes]:
    """By market and start. Each follows its tick in the journal, so they are gathered first."""
    return {
        (event.assignments.market, event.assignments.start): event.assignments.SerializeToString()
        for topic, event in read_journal(earlier.folder / JOURNAL)
        if topic is topics.CONTROL and event.HasField("assignments") and event.caller.operator
    }


def _committed_in(schedule: pb.Schedule) -> set[str]:
    return {position.resource for position in schedule.positions if position.committed}
