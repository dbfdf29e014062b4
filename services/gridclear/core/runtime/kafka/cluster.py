"""One deployment's place in a Kafka cluster: its clients and its topics. Names here lack the topic prefix."""

import logging
import time
from collections.abc import Iterable
from typing import Any

from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, OffsetSpec
from confluent_kafka.cimpl import NewTopic

from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.catalogue import Spec
from gridclear.core.runtime.settings import PREFIX, Settings
from gridclear.errors import InputError

TIMEOUT_SECONDS = 10
_OFFSET_SECONDS = 3

_NOT_YET = (
    *(KafkaError.NOT_LEADER_FOR_PARTITION, KafkaError.LEADER_NOT_AVAILABLE, KafkaError.UNKNOWN_TOPIC_OR_PART),
    *(KafkaError.OFFSET_NOT_AVAILABLE, KafkaError._TIMED_OUT),
)
"""A broker is named as a partition's leader a moment before it is ready to lead."""

Partition = tuple[str, int]


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        config: dict[str, Any] = {
            "bootstrap.servers": settings.brokers,
            "security.protocol": settings.kafka_protocol,
            "reconnect.backoff.max.ms": 1000,
            "socket.nagle.disable": True,
            "logger": logging.getLogger("librdkafka"),
        }
        if settings.kafka_protocol.startswith("SASL"):
            config["sasl.mechanism"] = settings.kafka_mechanism
            config["sasl.username"] = settings.kafka_username
            config["sasl.password"] = settings.kafka_password.get_secret_value()
        files = {"ca": settings.kafka_ca, "certificate": settings.kafka_cert, "key": settings.kafka_key}
        self._config = config | {f"ssl.{kind}.location": str(path) for kind, path in files.items() if path}
        self._admin = AdminClient(self._config)

    def name(self, name: str) -> str:
        return self.settings.topic_prefix + name

    def partition(self, partition: Partition, offset: int) -> TopicPartition:
        return TopicPartition(self.name(partition[0]), partition[1], offset)

    def producer(self, transactional_id: str = "") -> Producer:
        config = self._config | {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",
            "compression.type": "lz4",
            "linger.ms": 10,
            "retry.backoff.ms": 10,
            "message.max.bytes": catalogue.MAX_RECORD_BYTES,
            "message.timeout.ms": TIMEOUT_SECONDS * 1000,
            "queue.buffering.max.messages": 0,
        }
        if transactional_id:
            config |= {
                "transactional.id": self.name(transactional_id),
                "transaction.timeout.ms": TIMEOUT_SECONDS * 1000,
            }
        return Producer(config)

    def consumer(self, group: str, *, report_ends: bool) -> Consumer:
        """Partitions are assigned by hand, so there is no membership for a long solve to lose."""
        return Consumer(
            self._config
            | {
                "group.id": self.name(group),
                "isolation.level": "read_committed",
                "enable.auto.commit": False,
                "auto.offset.reset": "error",
                "enable.partition.eof": report_ends,
                "session.timeout.ms": TIMEOUT_SECONDS * 1000,  # How long closing waits for a group that is away.
                "fetch.wait.max.ms": 200,
                "fetch.queue.backoff.ms": 10,
                "fetch.error.backoff.ms": 100,
            }
        )

    def create(self, specs: Iterable[Spec] = catalogue.SHARED) -> None:
        """Make the topics that are missing, and wait until all can be used."""
        shards = self.settings.shards
        copies = self.settings.replication
        wanted = {self.name(spec.name): spec for spec in specs}
        deadline = time.monotonic() + 3 * TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            found = self._admin.list_topics(timeout=TIMEOUT_SECONDS).topics
            if missing := {name: spec for name, spec in wanted.items() if name not in found}:
                new = [
                    NewTopic(name, spec.partitions(shards), copies, config=spec.config(copies))
                    for name, spec in missing.items()
                ]
                for future in self._admin.create_topics(new).values():
                    error = future.exception()
                    if error and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                        raise error
            elif all(part.leader >= 0 for name in wanted for part in found[name].partitions.values()):
                for name, spec in wanted.items():
                    if (count := len(found[name].partitions)) != spec.partitions(shards):
                        raise InputError(f"{name} has {count} partitions, but {PREFIX}SHARDS is {shards}.")
                return
            time.sleep(0.1)
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "some topics still have no leader"))

    def delete(self) -> None:
        for future in self._admin.delete_topics([self.name(spec.name) for spec in catalogue.SHARED]).values():
            future.result()

    def partitions(self, name: str) -> list[Partition]:
        found = self._admin.list_topics(timeout=TIMEOUT_SECONDS).topics.get(self.name(name))
        if found is None:
            raise InputError(f"There is no topic {self.name(name)} at {self.settings.brokers}.")
        return [(name, index) for index in sorted(found.partitions)]

    def topic_id(self, name: str) -> str:
        """Differs if the topic is deleted and made again."""
        admin = AdminClient(self._config)  # An older one can wait minutes for a broker that has died.
        (future,) = admin.describe_topics(TopicCollection([self.name(name)]), request_timeout=TIMEOUT_SECONDS).values()
        return f"{future.result().topic_id.get_least_significant_bits() % 2**64:016x}"

    def beginnings(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.earliest())

    def ends(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        """Past every record, those of open transactions too."""
        return self._offsets(partitions, OffsetSpec.latest())

    def recent(self, partitions: Iterable[Partition], count: int) -> dict[Partition, int]:
        """Where the last `count` offsets of each partition begin."""
        ends = self.ends(partitions)
        return {partition: max(first, ends[partition] - count) for partition, first in self.beginnings(ends).items()}

    def _offsets(self, partitions: Iterable[Partition], which: OffsetSpec) -> dict[Partition, int]:
        asked = {self.partition(partition, -1): which for partition in partitions}
        deadline = time.monotonic() + 3 * TIMEOUT_SECONDS
        prefix = self.settings.topic_prefix
        while True:
            futures = self._admin.list_offsets(
                asked, isolation_level=IsolationLevel.READ_UNCOMMITTED, request_timeout=_OFFSET_SECONDS
            )
            try:
                found = {
                    (place.topic.removeprefix(prefix), place.partition): future.result().offset
                    for place, future in futures.items()
                }
                # When a leader does not answer, the client gives a negative offset and no error.
                if min(found.values(), default=0) < 0:
                    raise KafkaException(KafkaError(KafkaError.LEADER_NOT_AVAILABLE, "a leader gave no offset"))
                return found
            except KafkaException as error:
                # An admin client goes on asking a leader that has died. A new one looks the leader up.
                self._admin = AdminClient(self._config)
                if error.args[0].code() not in _NOT_YET or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)
