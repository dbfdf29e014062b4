"""Cuts one partition into batches at its ticks, dropping repeats and catching what is torn."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridclear import v1 as pb
from gridclear.core.runtime.service import TICK_SECONDS
from gridclear.core.runtime.topics import Topic
from gridclear.errors import BrokenInvariant

_KEPT_PARSED = 10_000
"""A parsed event takes about 1.5 kB, and an interval of live telemetry has millions. The rest wait as bytes."""


@dataclass
class Batch:
    records: list[tuple[int, pb.Event | bytes]] = field(default_factory=list)
    """Each with its offset."""
    tick: int = 0
    """The time of the tick that closed it; 0 while it is open."""
    next_offset: int = 0

    def add(self, offset: int, event: pb.Event) -> None:
        self.records.append((offset, event if len(self.records) < _KEPT_PARSED else event.SerializeToString()))

    def events(self) -> Iterator[tuple[int, pb.Event]]:
        for offset, event in self.records:
            yield offset, pb.Event.FromString(event) if isinstance(event, bytes) else event


class Lane:
    def __init__(self, topic: Topic, partition: int, last_tick: int = 0) -> None:
        self.topic = topic
        self.partition = partition
        self.name = f"{topic.name}/{partition}"
        self.closed: deque[Batch] = deque()
        self._open = Batch()
        self._last_tick = last_tick
        self._count = 0

    def add(self, event: pb.Event, offset: int) -> None:
        is_tick = event.HasField("tick")
        if self._is_repeat(event, is_tick, offset):
            return
        self._open.next_offset = offset + 1
        if not is_tick:
            self._open.add(offset, event)
            return
        time = event.tick.time
        if self._last_tick and time != self._last_tick + TICK_SECONDS:
            raise BrokenInvariant(f"{self.name}, offset {offset}: tick {time} follows tick {self._last_tick}")
        self._open.tick = self._last_tick = time
        self._count = 0
        self.closed.append(self.take_open())

    def take_open(self) -> Batch:
        """The records since the last tick, for a service that does not wait for the next."""
        batch = self._open
        self._open = Batch()
        return batch

    def _is_repeat(self, event: pb.Event, is_tick: bool, offset: int) -> bool:
        if is_tick and event.tick.time <= self._last_tick:
            return True
        if self.topic.writer is None or event.HasField("dead_letter"):
            return False
        place, expected = (event.after_tick, event.index), (self._last_tick, self._count)
        if place > expected or (is_tick and place != expected):
            raise BrokenInvariant(
                f"{self.name}, offset {offset}: a torn batch. {event.id} is record {event.index} after tick "
                f"{event.after_tick}, but {self._count} records have come since tick {self._last_tick}"
            )
        if place == expected:
            self._count += 1
        return place < expected
