"""The calls that the gateway answers itself, most by writing to Kafka.

The caller's identity comes from its token, never from what it sends.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager

import grpc
from confluent_kafka import KafkaError
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, samples
from gridclear.core.domain.qualification import trial_signal
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka.catalogue import CLOCK_REQUESTS
from gridclear.core.runtime.kafka.clock import LONGEST_LEAP_DAYS
from gridclear.core.runtime.kafka.cluster import TIMEOUT_SECONDS
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.service import TICK_SECONDS, shard_of
from gridclear.core.runtime.settings import Settings
from gridclear.core.runtime.topics import Topic
from gridclear.intake import field_checks
from gridclear.live.gateway.access import Call
from gridclear.live.gateway.contracts import MAX_SUBMISSIONS, Refusal, invalid, unavailable
from gridclear.live.gateway.feed import Feed
from gridclear.live.gateway.history import Directory
from gridclear.live.gateway.server import Answer


class Inputs:
    def __init__(self, settings: Settings, writer: Writer, feed: Feed, directory: Directory) -> None:
        self._settings = settings
        self._writer = writer
        self._feed = feed
        self._directory = directory
        self._owners: dict[str, str] = {}
        """A resource never changes hands, so what is known stays true."""

    def answers(self) -> dict[type[Message], Answer]:
        return {
            pb.SubmitRequest: self._submit,
            pb.SendMeasurementRequest: self._measure,
            pb.SendTelemetryRequest: self._telemeter,
            pb.SendFleetCapabilityRequest: self._report_capability,
            pb.GetTestSignalRequest: self._give_test_signal,
            pb.GetTimeRequest: self._tell_time,
            pb.AdvanceClockRequest: self._advance,
        }

    async def _submit(self, request: pb.SubmitRequest, call: Call) -> Message:
        if not 0 < len(request.submissions) <= MAX_SUBMISSIONS:
            raise invalid(f"A call holds from 1 to {MAX_SUBMISSIONS:,} submissions.")
        if any(len(submission.key) > field_checks.MAX_NAME for submission in request.submissions):
            raise invalid(f"A key has at most {field_checks.MAX_NAME} characters.")
        keys = [(call.caller.account, each.key, envelope.digest(each)) for each in request.submissions]
        with ExitStack() as stack:
            verdicts = [stack.enter_context(self._feed.expecting(key)) for key in keys]
            async with _in_time("Pending: intake has not yet answered. Send the same keys again."):
                # A verdict proves the write, so Kafka's own word for it is not awaited.
                for event in (envelope.wrap(each, call.caller) for each in request.submissions):
                    self._writer.offer(topics.SUBMISSIONS.name, event.id, event.SerializeToString())
                return pb.SubmitResponse(verdicts=[await verdict for verdict in verdicts])

    async def _measure(self, request: pb.SendMeasurementRequest, call: Call) -> Message:
        if fault := samples.measurement_fault(request.measurement, self._feed.now):
            raise invalid(f"{fault}.")
        self._feed.measured = max(self._feed.measured, request.measurement.start)
        await self._store(topics.CONTROL, [request.measurement], call.caller)
        return pb.SendMeasurementResponse()

    async def _telemeter(self, request: pb.SendTelemetryRequest, call: Call) -> Message:
        names = [block.resource for block in request.blocks]
        names += [unit.resource for fleet in request.fleets for unit in fleet.units]
        if any(self._owners.get(name) != call.account for name in names):
            found = await self._directory.ask("intake", pb.ListResourcesRequest(account=call.account), call)
            self._owners |= {resource.resource: resource.account for resource in found.resources}
        for name in names:
            if self._owners.get(name) != call.account:
                reason = f"No resource {name[: field_checks.MAX_NAME]!r} is registered to {call.account}."
                raise Refusal(grpc.StatusCode.PERMISSION_DENIED, reason)
        for index, block in enumerate(request.blocks):
            if fault := samples.telemetry_fault(block, self._feed.now):
                raise invalid(f"blocks[{index}], {block.resource}: {fault}.")
        for index, fleet in enumerate(request.fleets):
            if fault := samples.fleet_fault(fleet, self._feed.now):
                raise invalid(f"fleets[{index}]: {fault}.")
        await self._store(topics.TELEMETRY, [*request.blocks, *request.fleets], pb.Caller(account=call.account))
        return pb.SendTelemetryResponse()

    async def _report_capability(self, request: pb.SendFleetCapabilityRequest, call: Call) -> Message:
        if fault := samples.capability_fault(request.capability, self._feed.now):
            raise invalid(f"{fault}.")
        await self._store(topics.CONTROL, [request.capability], pb.Caller(account=call.account))
        return pb.SendFleetCapabilityResponse()

    async def _give_test_signal(self, request: pb.GetTestSignalRequest, call: Call) -> Message:
        rega, regd = (trial_signal(signal).tolist() for signal in (pb.SIGNAL_TYPE_REGA, pb.SIGNAL_TYPE_REGD))
        return pb.GetTestSignalResponse(rega=rega, regd=regd)

    async def _tell_time(self, request: pb.GetTimeRequest, call: Call) -> Message:
        return pb.GetTimeResponse(time=self._feed.now)

    async def _advance(self, request: pb.AdvanceClockRequest, call: Call) -> Message:
        if self._settings.clock != "stepped":
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, "This market follows the wall clock.")
        if request.time % TICK_SECONDS or not calendar.EARLIEST <= request.time < calendar.LATEST:
            raise invalid("time is a multiple of 300 seconds since 1970, in the years 2000 to 2099.")
        if self._feed.now and request.time > self._feed.now + LONGEST_LEAP_DAYS * calendar.DAY:
            raise invalid(f"The clock moves at most {LONGEST_LEAP_DAYS} days in a call.")
        async with _in_time("Pending: the clock has not yet reached that time. Ask again."):
            await self._write(CLOCK_REQUESTS.name, 0, [("", pb.Instant(time=request.time))])
            await self._feed.reach(request.time)
        return pb.AdvanceClockResponse()

    async def _store(self, topic: Topic, messages: Sequence[Message], caller: pb.Caller) -> None:
        events = [envelope.wrap(message, caller) for message in messages]
        partition = shard_of(caller.account, topic.partitions(self._settings.shards))
        await self._write(topic.name, partition, [(event.id, event) for event in events])

    async def _write(self, topic: str, partition: int, records: Sequence[tuple[str, Message]]) -> None:
        loop = asyncio.get_running_loop()
        stored = asyncio.Event()
        outcomes: list[KafkaError | None] = []

        def hear(outcome: KafkaError | None) -> None:
            outcomes.append(outcome)
            if len(outcomes) == len(records) and not loop.is_closed():
                loop.call_soon_threadsafe(stored.set)

        for key, message in records:
            self._writer.send(topic, key, message.SerializeToString(), partition, hear)
        if records:
            await stored.wait()
        if failure := next(filter(None, outcomes), None):
            raise unavailable(f"Kafka did not confirm the write ({failure.str()}). Send it again.")


@asynccontextmanager
async def _in_time(otherwise: str) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            yield
    except TimeoutError:
        raise unavailable(otherwise) from None
