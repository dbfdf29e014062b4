"""Verification as a service: files what arrives, and at each tick verifies what has become due or has changed."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, samples
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.service import Shard, Unusable, body
from gridclear.core.runtime.store import Store
from gridclear.verification import hours
from gridclear.verification.events import Events
from gridclear.verification.fleets import own_telemetry
from gridclear.verification.records import Records
from gridclear.verification.reductions import Reductions
from gridclear.verification.silence import Silence
from gridclear.verification.standings import Standings


class Verification:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._shard = shard
        self._book = OfferBook(store)
        self._records = Records(store)
        self._hours = hours.Hours(store, shard, self._records, self._book)
        self._standings = Standings(store, shard, self._records, self._book)
        self._events = Events(store, shard, self._records, self._book)
        self._reductions = Reductions(store, shard, self._book)
        self._silence = Silence(store, shard, self._records)
        self._clock = store.table("clock", pb.Instant)
        self._due = store.table("hours", pb.Instant)

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        now = (self._clock.get() or pb.Instant()).time
        match content := body(message) if isinstance(message, pb.Submission) else message:
            case pb.Signal():
                self._records.add_signal(content)
                self._touch(content.start, content.start + len(content.rega) * calendar.SAMPLE)
            case pb.Telemetry():
                if fault := samples.telemetry_fault(content, now):
                    raise Unusable(fault)
                self._on_telemetry(content, self._owned(content.resource, caller), now)
            case pb.FleetTelemetry():
                if fault := samples.fleet_fault(content, now):
                    raise Unusable(fault)
                for unit, resource in [(unit, self._owned(unit.resource, caller)) for unit in content.units]:
                    self._on_telemetry(own_telemetry(content, unit, resource), resource, now)
            case pb.Assignments():
                self._records.assignments.put((content.start,), content)
                self._touch(content.start, content.start + calendar.INTERVAL)
            case pb.Schedule():
                self._reductions.add_dispatch(content)
            case pb.SiteReadings():
                self._reductions.add_readings(content)
            case pb.ReserveEvent():
                self._events.record(content)
            case pb.Qualification():
                yield from self._standings.admit(content, now)
            case pb.RegulationTest():
                self._standings.schedule(content)
            case pb.Rules() | pb.Network() | pb.Resource() | pb.Site():
                self._book.record(content)

    def on_tick(self, now: int) -> Iterator[Message]:
        self._clock.put((), pb.Instant(time=now))
        self._records.file()
        yield from self._silence.check(now)
        yield from self._events.verify(now)
        yield from self._reductions.measure(now)
        yield from self._standings.score_tests(now)
        for hour in self._due.values():
            if hour.time + hours.SPAN <= now:
                self._due.delete((hour.time,))
                for result in self._hours.verify(hour.time):
                    yield result
                    if isinstance(result, pb.Score) and result.HasField("score"):
                        yield from self._standings.add_score(result, now, self._book.rules(hour.time).qualification)

    def _owned(self, name: str, caller: pb.Caller) -> pb.Resource:
        resource = self._book.resources.get(name)
        if resource is None or resource.account != caller.account:
            raise Unusable(f"no resource {name!r} is registered to {caller.account}")
        if not self._shard.holds(resource.account):
            raise Unusable(f"the telemetry of {resource.account} belongs in another partition")
        return resource

    def _on_telemetry(self, block: pb.Telemetry, resource: pb.Resource, now: int) -> None:
        end = block.start + len(block.mw) * block.period_seconds
        self._records.add_telemetry(block, resource)
        self._touch(block.start, end)
        if block.start < now:
            self._events.reopen(block.start, end)

    def _touch(self, start: int, end: int) -> None:
        """Mark the hours whose results rest on this span."""
        for hour in calendar.hours_touched(start - (hours.SPAN - calendar.HOUR), end):
            if self._due.get(hour) is None:
                self._due.put((hour,), pb.Instant(time=hour))
