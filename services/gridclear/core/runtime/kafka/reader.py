"""Reads committed records from chosen offsets."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import NamedTuple

import structlog
from confluent_kafka import KafkaError, KafkaException
from google.protobuf.message import DecodeError

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.cluster import TIMEOUT_SECONDS, Cluster, Partition
from gridclear.core.runtime.store import M

log = structlog.get_logger()

_BATCH = 2000


class Record(NamedTuple):
    topic: str
    partition: int
    offset: int
    key: bytes
    value: bytes | None

    def event(self) -> pb.Event:
        """A record that cannot be read comes as a dead letter, which keeps its place in the log."""
        value = self.value or b""
        if len(value) > 2 * catalogue.MAX_INPUT_BYTES and topics.BY_NAME[self.topic] in topics.INPUTS:
            return self.set_aside(f"it has {len(value):,} bytes, and the most is {2 * catalogue.MAX_INPUT_BYTES:,}")
        try:
            event = pb.Event.FromString(value)
        except DecodeError:
            return self.set_aside("it is not a gridclear.v1.Event")
        if event.format != envelope.FORMAT:
            return self.set_aside(f"it has format {event.format}, and this gridclear reads format {envelope.FORMAT}")
        return event

    def parsed(self, kind: type[M]) -> M | None:
        """For the internal topics, whose records are no part of the market. One that is malformed is only logged."""
        try:
            return None if self.value is None else kind.FromString(self.value)
        except DecodeError:
            log.warning(f"passed over a record that is no {kind.__name__}", topic=self.topic, offset=self.offset)
            return None

    def set_aside(self, reason: str, reader: str = "") -> pb.Event:
        return envelope.dead_letter(self.topic, self.partition, self.offset, reader, reason, self.value or b"")


class Reader:
    def __init__(self, cluster: Cluster, offsets: Mapping[Partition, int], group: str = "reader") -> None:
        self._cluster = cluster
        self.consumer = cluster.consumer(group, report_ends=True)
        self.reached = dict(offsets)
        """For each partition, the offset before which everything committed has been returned."""
        self.add(offsets)

    def add(self, offsets: Mapping[Partition, int]) -> None:
        self.reached |= offsets
        self.consumer.incremental_assign([self._cluster.partition(*each) for each in offsets.items()])

    def poll(self, seconds: float) -> list[Record]:
        """Returns as soon as there is anything."""
        first = self.consumer.poll(seconds)
        records = []
        for message in [] if first is None else [first, *self.consumer.consume(_BATCH, 0)]:
            topic = (message.topic() or "").removeprefix(self._cluster.settings.topic_prefix)
            partition, offset = message.partition() or 0, message.offset() or 0
            if (error := message.error()) is None:
                records.append(Record(topic, partition, offset, message.key() or b"", message.value()))
                self.reached[topic, partition] = offset + 1
            elif error.code() == KafkaError._PARTITION_EOF:
                self.reached[topic, partition] = offset
            elif error.fatal() or error.code() == KafkaError._AUTO_OFFSET_RESET:
                raise KafkaException(error)
            else:
                log.warning("Kafka reported an error", error=error.str())
        return records

    def up_to(self, ends: Mapping[Partition, int]) -> Iterator[Record]:
        """Everything before these offsets, and perhaps more. It waits for open transactions to end."""
        heard = time.monotonic()
        while any(self.reached[partition] < end for partition, end in ends.items()):
            if records := self.poll(0.2):
                yield from records
                heard = time.monotonic()
            elif time.monotonic() - heard > 6 * TIMEOUT_SECONDS:
                raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "the end of the log did not come"))

    def tell_group(self, offsets: Mapping[Partition, int]) -> None:
        """Commit these to the consumer group, without waiting to hear whether that worked."""
        self.consumer.commit(offsets=[self._cluster.partition(*each) for each in offsets.items()], asynchronous=True)

    def close(self) -> None:
        self.consumer.close()


def read_to_end(cluster: Cluster, offsets: Mapping[Partition, int]) -> Iterator[Record]:
    with closing(Reader(cluster, offsets)) as reader:
        yield from reader.up_to(cluster.ends(offsets))
