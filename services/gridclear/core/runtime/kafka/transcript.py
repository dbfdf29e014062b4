"""Puts a journal into Kafka, and reads a deployment's records back in the order that one process would hear them."""

from collections.abc import Callable, Iterable, Iterator

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka import clock
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader, read_to_end
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.lane import Lane
from gridclear.core.runtime.node import Output
from gridclear.core.runtime.service import shard_of
from gridclear.core.runtime.topics import Topic

Heard = tuple[Topic | None, pb.Event]


def feed(cluster: Cluster, journal: Iterable[Heard]) -> int:
    """Write the inputs with their ticks in place. Returns the last tick."""
    writer = Writer(cluster)
    shards = cluster.settings.shards
    last = 0
    for count, (topic, event) in enumerate(journal):
        if topic is None:
            last = event.tick.time
            placed = clock.outputs(last, shards)
        else:
            placed = [Output(topic, shard_of(event.caller.account, topic.partitions(shards)), event)]
        for output in placed:
            writer.send(output.topic.name, event.id, event.SerializeToString(), output.partition)
        if count % 5000 == 0:
            writer.flush()
    writer.flush()
    return last


def last_tick(cluster: Cluster, topic: Topic) -> int:
    """0 if there is none."""
    count = 100
    searched = None
    while (offsets := cluster.recent([(topic.name, 0)], count)) != searched:
        if found := max((record.event().tick.time for record in read_to_end(cluster, offsets)), default=0):
            return found
        searched = offsets
        count *= 10
    return 0


def transcript(cluster: Cluster, until: int, waiting: Callable[[], object]) -> Iterator[Heard]:
    """Every input and result up to a tick, once the services have reached it. `waiting` is called meanwhile."""
    lanes = [
        Lane(topic, partition)
        for topic in (*topics.INPUTS, *topics.OUTPUTS)
        for _, partition in cluster.partitions(topic.name)
    ]
    readers = [Reader(cluster, {(lane.topic.name, lane.partition): 0}) for lane in lanes]
    try:
        now = 0
        while now < until:
            for lane, reader in zip(lanes, readers, strict=True):
                while not lane.closed:
                    waiting()
                    for record in reader.poll(0.2):
                        lane.add(record.event(), record.offset)
                batch = lane.closed.popleft()
                yield from ((lane.topic, event) for _, event in batch.events())
                now = batch.tick
            yield None, envelope.tick(now)
    finally:
        for reader in readers:
            reader.close()
    for record in read_to_end(cluster, {(topics.DEAD_LETTERS.name, 0): 0}):
        yield topics.DEAD_LETTERS, record.event()
