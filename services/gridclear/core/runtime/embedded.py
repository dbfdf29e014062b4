"""The embedded host: all six services in one process, with no server."""

from collections.abc import Callable, Mapping
from itertools import count

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.lane import Lane
from gridclear.core.runtime.node import Factory, Node
from gridclear.core.runtime.service import shard_of
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.topics import Topic

Listener = Callable[[Topic | None, pb.Event], None]
"""Hears every record as it is written. The clock's ticks come with no topic."""


class EmbeddedHost:
    """Each call returns once every service has done all that it can."""

    def __init__(self, services: Mapping[str, Factory], *, shards: int = 1, relay: bool = True) -> None:
        self.listeners: list[Listener] = []
        self._shards = shards
        self._disks: list[SqliteDisk] = []
        self._offsets = count()
        self._readers: dict[tuple[Topic, int], list[tuple[Node, Lane]]] = {}
        self._woken: dict[Node, None] = {}
        for name, factory in services.items():
            for index in range(topics.shard_count(name, shards)):
                self._disks.append(SqliteDisk())
                node = Node(name, factory, Store(self._disks[-1]), index, shards, relay=relay)
                for lane in node.lanes:
                    self._readers.setdefault((lane.topic, lane.partition), []).append((node, lane))

    def send(self, topic: Topic, event: pb.Event) -> None:
        self._tell(topic, event)
        self._append(topic, shard_of(event.caller.account, topic.partitions(self._shards)), event)
        self._run()

    def tick(self, time: int) -> None:
        event = envelope.tick(time)
        self._tell(None, event)
        for topic in topics.INPUTS:
            for partition in range(topic.partitions(self._shards)):
                self._append(topic, partition, event)
        self._run()

    def close(self) -> None:
        for disk in self._disks:
            disk.close()

    def _run(self) -> None:
        while self._woken:
            node = next(iter(self._woken))
            del self._woken[node]
            while (outputs := node.step()) is not None:
                for topic, partition, event in outputs:
                    self._tell(topic, event)
                    self._append(topic, partition, event)

    def _append(self, topic: Topic, partition: int, event: pb.Event) -> None:
        for node, lane in self._readers.get((topic, partition), ()):
            lane.add(event, next(self._offsets))
            self._woken[node] = None

    def _tell(self, topic: Topic | None, event: pb.Event) -> None:
        for listener in self.listeners:
            listener(topic, event)
