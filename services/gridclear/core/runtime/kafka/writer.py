"""Writes records outside a transaction."""

from collections.abc import Callable

from confluent_kafka import KafkaError, KafkaException

from gridclear.core.runtime.kafka.cluster import Cluster


class Writer:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.producer = cluster.producer()
        self._failure: KafkaError | None = None

    def send(
        self,
        topic: str,
        key: str,
        value: bytes | None,
        partition: int = 0,
        then: Callable[[KafkaError | None], None] | None = None,
    ) -> None:
        """`then` hears the outcome, on the thread that polls the producer. Without it, `flush` raises any failure."""
        hear = then or self._remember
        name = self._cluster.name(topic)
        self.producer.produce(name, value, key.encode(), partition, on_delivery=lambda error, _: hear(error))

    def offer(self, topic: str, key: str, value: bytes) -> None:
        """Send a record whose fate nobody will ask."""
        self.producer.produce(self._cluster.name(topic), value, key.encode(), 0)

    def flush(self) -> None:
        self.producer.flush()
        if failure := self._failure:
            self._failure = None
            raise KafkaException(failure)

    def _remember(self, error: KafkaError | None) -> None:
        self._failure = self._failure or error
