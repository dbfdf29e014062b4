"""What the gateway hears from the services, handed on to the calls that wait for it."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from time import time as wall_time

import grpc
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime import topics
from gridclear.core.runtime.topics import Topic
from gridclear.live.gateway.contracts import RPCS, Refusal

TOPICS = (topics.VERDICTS, topics.PRICES, topics.DISPATCH, topics.SIGNALS, topics.FLEET_SIGNALS, topics.PERFORMANCE)

_BACKLOG = 10_000
_SIGNAL_LIFE_SECONDS = 10
"""A signal that ended this long before the present would move a fleet the wrong way."""

VerdictKey = tuple[str, str, str]


class Broadcast:
    def __init__(self) -> None:
        self._queues: set[asyncio.Queue[Message]] = set()

    def publish(self, message: Message) -> None:
        for queue in list(self._queues):
            if queue.qsize() < _BACKLOG:
                queue.put_nowait(message)
            else:
                self._queues.remove(queue)

    @contextmanager
    def subscribe(self) -> Iterator[Callable[[], Awaitable[Message | None]]]:
        queue: asyncio.Queue[Message] = asyncio.Queue()

        async def receive() -> Message | None:
            if queue not in self._queues:
                raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, f"The stream fell {_BACKLOG:,} messages behind.")
            try:
                async with asyncio.timeout(1):
                    return await queue.get()
            except TimeoutError:
                return None

        self._queues.add(queue)
        try:
            yield receive
        finally:
            self._queues.discard(queue)


class Feed:
    """Used from the event loop alone."""

    def __init__(self, now: int, *, follows_wall: bool = False) -> None:
        self.now = self.measured = now
        self._follows_wall = follows_wall
        self.streams = {rpc.response: Broadcast() for rpc in RPCS.values() if rpc.streams}
        self._waiting: dict[VerdictKey, list[asyncio.Future[pb.Verdict]]] = {}
        self._ticked = asyncio.Event()

    def hear(self, topic: Topic, event: pb.Event) -> None:
        match topic, event.WhichOneof("body"):
            case topics.VERDICTS, "tick":
                self.now = max(self.now, event.tick.time)
                self._ticked.set()
            case topics.VERDICTS, "verdict":
                verdict = event.verdict
                for future in self._waiting.get((verdict.account, verdict.key, verdict.digest), ()):
                    if not future.done():
                        future.set_result(verdict)
            case topics.PRICES, "lmps" | "ancillary_prices" as field:
                self._publish(pb.StreamPricesResponse(**{field: getattr(event, field)}))
            case topics.DISPATCH, "schedule" | "assignments" as field:
                self._publish(pb.StreamAssignmentsResponse(**{field: getattr(event, field)}))
            case topics.SIGNALS, "signal" if self._is_fresh(event.signal.start, len(event.signal.rega)):
                self._publish(pb.StreamSignalsResponse(signal=event.signal))
            case topics.FLEET_SIGNALS, "fleet_signals":
                block = event.fleet_signals
                if block.fleets and self._is_fresh(block.start, len(block.fleets[0].mw)):
                    self._publish(pb.StreamFleetSignalsResponse(fleet_signals=block))
            case topics.PERFORMANCE, "standing":
                self._publish(pb.StreamStandingsResponse(standings=[event.standing]))

    @contextmanager
    def expecting(self, key: VerdictKey) -> Iterator[asyncio.Future[pb.Verdict]]:
        future: asyncio.Future[pb.Verdict] = asyncio.Future()
        self._waiting.setdefault(key, []).append(future)
        try:
            yield future
        finally:
            self._waiting[key].remove(future)
            if not self._waiting[key]:
                del self._waiting[key]

    async def reach(self, time: int) -> None:
        while self.now < time:
            self._ticked.clear()
            await self._ticked.wait()

    def _publish(self, response: Message) -> None:
        self.streams[type(response)].publish(response)

    def _is_fresh(self, start: int, samples: int) -> bool:
        # While Kafka is away no tick comes, and measurements may be going to another gateway.
        present = max(self.now, self.measured, wall_time() if self._follows_wall else 0)
        return start + samples * calendar.SAMPLE + _SIGNAL_LIFE_SECONDS > present
