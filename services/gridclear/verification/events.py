"""Verifies the response to an event of every resource that was assigned synchronized reserve."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.terms import RTO
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.verification import response
from gridclear.verification.records import Records, output_sign


class Events:
    def __init__(self, store: Store, records: Records) -> None:
        self._records = records
        self._book = records.book
        self._due = store.table("events", pb.ReserveEvent)
        self._ended = store.archive("events", pb.ReserveEvent)
        self._responses = store.archive("responses", pb.EventResponse)

    def record(self, event: pb.ReserveEvent) -> None:
        if event.end:
            self._ended.put((event.start, event.event), event)
            self._due.put((event.start, event.event), event)

    def reopen(self, start: int, end: int) -> None:
        """Verify again the events that late telemetry of this span could bear on."""
        reach = (self._book.rules(start).reserves.sustain_minutes + 1) * calendar.MINUTE
        for event in self._ended.between((start - reach,), (end + calendar.MINUTE,)):
            self._due.put((event.start, event.event), event)

    def verify(self, now: int) -> Iterator[Message]:
        for key, event in self._due.items():
            first, last = response.measured_span(event.start, event.end, self._book.rules(event.start).reserves)
            if last < now:
                self._due.delete(key)
                for result in self._called(event):
                    yield from self._measure(result, first, last)

    def _called(self, event: pb.ReserveEvent) -> list[pb.EventResponse]:
        """Those in the event's zone that were assigned reserve as it began, or said that they could not."""
        assignments = self._records.assignments.get(event.start - event.start % calendar.INTERVAL) or pb.Assignments()
        results: dict[str, pb.EventResponse] = {}

        def entry(row: pb.Assignment | pb.Assignments.Claim) -> pb.EventResponse:
            blank = pb.EventResponse(
                event=event.event,
                start=event.start,
                end=event.end,
                resource=row.resource,
                account=row.account,
                zone=row.zone,
            )
            return results.setdefault(row.resource, blank)

        for item in assignments.items:
            if item.product == pb.PRODUCT_TIER1:
                entry(item).tier1_mw = item.mw
            elif item.product == pb.PRODUCT_TIER2:
                entry(item).tier2_mw = item.mw
        for claim in assignments.claims:
            entry(claim).claimed_unavailable = True
            entry(claim).approved = claim.approved
        return [
            result
            for _, result in sorted(results.items())
            if self._records.shard.holds(result.account) and (event.zone or RTO) in self._book.zones.around(result.zone)
        ]

    def _measure(self, result: pb.EventResponse, first: int, last: int) -> Iterator[Message]:
        """A claim to be unable is checked for approval, and is measured as usual if it has none."""
        name = result.resource
        seconds = result.end - result.start
        rules = self._book.rules(result.start).reserves
        output_mw = self._records.output_mw(name, first, last + calendar.SAMPLE)
        if found := response.measure(output_mw, seconds, rules):
            sign = output_sign(self._book.resource(name))
            result.mw0 = sign * found.mw0
            result.mw1 = sign * found.mw1
            result.response_mw = found.response_mw
            result.prorated_shortfall_mw = response.prorated_shortfall_mw(
                output_mw, seconds, found, result.tier2_mw, rules
            )
        result.shortfall_mw = response.shortfall_mw(result.tier2_mw, result.response_mw)
        if not revise(self._responses, (result.start, result.event, name), result):
            return
        yield result
        if not found and not result.approved:
            yield pb.Notice(
                start=result.start,
                kind="missing_telemetry",
                subject=name,
                text=f"{name} lacks telemetry for event {result.event}. Its credit is withheld until that comes.",
            )
        if result.claimed_unavailable and not result.approved and result.version == 1:
            yield pb.Notice(
                start=result.start,
                kind="unapproved_claim_in_event",
                subject=name,
                text=f"In event {result.event}, {name} said without approval that it could not provide reserve.",
            )
