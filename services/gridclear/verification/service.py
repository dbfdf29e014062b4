"""Verification as a service: files what arrives, and at each tick verifies what has become due or has changed."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, samples
from gridclear.core.domain.periods import Period
from gridclear.core.runtime.service import Shard, Unusable, body
from gridclear.core.runtime.store import Store
from gridclear.verification import hours
from gridclear.verification.events import Events
from gridclear.verification.fleets import own_telemetry
from gridclear.verification.qualification import Qualifications
from gridclear.verification.records import Records
from gridclear.verification.reductions import Reductions
from gridclear.verification.silence import Silence


class Verification:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._records = Records(store, shard)
        self._qualifications = Qualifications(store, self._records)
        self._hours = hours.Hours(store, self._records, self._qualifications)
        self._events = Events(store, self._records)
        self._reductions = Reductions(store, self._records)
        self._silence = Silence(store, self._records)
        self._clock = store.table("clock", pb.Instant)
        self._due = store.table("hours", pb.Instant)

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        now = (self._clock.get() or pb.Instant()).time
        content = body(message) if isinstance(message, pb.Submission) else message
        match content:
            case pb.Signal():
                self._records.add_signal(content)
                self._mark_due(content.start, content.start + len(content.rega) * calendar.SAMPLE)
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
                self._mark_due(content.start, content.start + calendar.INTERVAL)
            case pb.Schedule():
                self._reductions.add_dispatch(content)
            case pb.SiteReadings():
                self._reductions.add_readings(content)
            case pb.ReserveEvent():
                self._events.record(content)
            case pb.Qualification():
                yield from self._qualifications.admit(content, now)
            case pb.RegulationTest():
                self._qualifications.schedule(content)
            case pb.Rules() | pb.Network() | pb.Resource() | pb.Site():
                self._records.book.record(content)

    def on_tick(self, now: int) -> Iterator[Message]:
        self._clock.put((), pb.Instant(time=now))
        self._records.file()
        yield from self._silence.check(now)
        yield from self._events.verify(now)
        yield from self._reductions.measure(now)
        yield from self._qualifications.score_tests(now)
        for hour in self._due.values():
            if hour.time + hours.SPAN <= now:
                self._due.delete((hour.time,))
                yield from self._hours.verify(Period(hour.time, 60), now)

    def _owned(self, name: str, caller: pb.Caller) -> pb.Resource:
        resource = self._records.book.resources.get(name)
        if resource is None or resource.account != caller.account:
            raise Unusable(f"no resource {name!r} is registered to {caller.account}")
        if not self._records.shard.holds(resource.account):
            raise Unusable(f"the telemetry of {resource.account} belongs in another partition")
        return resource

    def _on_telemetry(self, block: pb.Telemetry, resource: pb.Resource, now: int) -> None:
        end = block.start + len(block.mw) * block.period_seconds
        self._records.add_telemetry(block, resource)
        self._mark_due(block.start, end)
        if block.start < now:
            self._events.reopen(block.start, end)

    def _mark_due(self, start: int, end: int) -> None:
        """The hours whose results rest on this span are to be verified, or verified again."""
        for hour in calendar.hours_touched(start - (hours.SPAN - calendar.HOUR), end):
            if self._due.get(hour) is None:
                self._due.put((hour,), pb.Instant(time=hour))
