"""One shard of one service, fed in an order that does not depend on how its inputs arrive. Both hosts run this."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.lane import Batch, Lane
from gridclear.core.runtime.service import TICK_SECONDS, Service, Shard, Unusable, body
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.topics import Topic
from gridclear.errors import BrokenInvariant

Factory = Callable[[Store, Shard], Service]


class Output(NamedTuple):
    topic: Topic
    partition: int
    event: pb.Event


class Node:
    """After each `step`, the store holds all that is needed to go on from the offsets in `progress`."""

    def __init__(self, name: str, factory: Factory, store: Store, index: int, shards: int, *, relay: bool) -> None:
        self.name = name
        self.store = store
        self.shard = Shard(index, topics.shard_count(name, shards))
        self._service = factory(store, self.shard)
        self._relay = relay
        self._saved = store.table("progress", pb.Progress)
        self.progress = self._saved.get() or pb.Progress()
        self._writes = [topic for topic in topics.OUTPUTS if topic.writer == name]
        self._routes = {kind: topic for topic in self._writes for kind in topic.kinds}
        self._delays = {topic: late * TICK_SECONDS for topic, late in topics.READS[name].items()}
        self.lanes: list[Lane] = []
        for topic in self._delays:
            partitions = [index] if topic is topics.TELEMETRY else range(topic.partitions(shards))
            self.lanes += [Lane(topic, each, self.progress.lanes[f"{topic.name}/{each}"].tick) for each in partitions]

    def step(self) -> list[Output] | None:
        """Go as far as the next tick. Returns what to write, or None if there is nothing to do yet."""
        due = self._take_due()
        if not due:
            return None
        outputs: list[Output] = []
        for lane, batch in due:
            for offset, event in batch.events():
                self._deliver(lane, offset, event, outputs)
            place = self.progress.lanes[lane.name]
            place.offset = batch.next_offset
            place.tick = batch.tick or place.tick
        _, leading = due[0]
        if now := leading.tick:
            self._emit(self._service.on_tick(now), outputs)
            outputs += [self._placed(topic, envelope.tick(now)) for topic in self._writes]
            self.progress.written.clear()
            self.progress.tick = now
            self.progress.first_tick = self.progress.first_tick or now
        self._saved.put((), self.progress)
        return outputs

    def _take_due(self) -> list[tuple[Lane, Batch]]:
        lead = self.lanes[0]
        if not lead.closed:
            if len(self.lanes) > 1:
                return []
            # A service with one inbox has no other input to keep in order, so it answers at once.
            batch = lead.take_open()
            return [(lead, batch)] if batch.records else []
        now = lead.closed[0].tick
        first = self.progress.first_tick or now
        due = [lane for lane in self.lanes if now - self._delays[lane.topic] >= first]
        if not all(lane.closed for lane in due):
            return []
        for lane in due:
            wanted = now - self._delays[lane.topic]
            if lane.closed[0].tick != wanted:
                raise BrokenInvariant(f"{lane.name} is at tick {lane.closed[0].tick}, but {self.name} needs {wanted}")
        return [(lane, lane.closed.popleft()) for lane in due]

    def _deliver(self, lane: Lane, offset: int, event: pb.Event, outputs: list[Output]) -> None:
        message = body(event)
        if isinstance(message, pb.DeadLetter):
            reason, value = message.reason, message.value
        else:
            try:
                if message is None or not isinstance(message, lane.topic.kinds):
                    raise Unusable(f"{event.WhichOneof('body') or 'an empty event'} does not belong on this topic")
                self._emit(self._service.on_message(message, event.caller), outputs)
                return
            except Unusable as error:
                reason, value = str(error), event.SerializeToString()
            except Exception as error:
                error.add_note(f"{self.name} was handling the event {event.id}, from {lane.name} at offset {offset}.")
                raise
        letter = envelope.dead_letter(lane.topic.name, lane.partition, offset, self.name, reason, value)
        outputs.append(Output(topics.DEAD_LETTERS, 0, letter))

    def _emit(self, messages: Iterable[Message], outputs: list[Output]) -> None:
        for message in messages:
            outputs.append(self._placed(self._routes[type(message)], envelope.wrap(message)))
            if self._relay and (inbox := topics.relayed_to(message)):
                outputs.append(Output(inbox, 0, envelope.wrap(message, envelope.OPERATOR)))

    def _placed(self, topic: Topic, event: pb.Event) -> Output:
        event.after_tick = self.progress.tick
        event.index = self.progress.written[topic.name]
        self.progress.written[topic.name] += 1
        return Output(topic, self.shard.index, event)
