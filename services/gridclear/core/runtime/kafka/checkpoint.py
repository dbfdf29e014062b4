"""A process's state, and the transactions that change it together with its outputs."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

import structlog
from confluent_kafka import KafkaError, KafkaException, Message

from gridclear.core.runtime import monitoring
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.cache import STATE, Cache, Overtaken
from gridclear.core.runtime.kafka.claim import Claim
from gridclear.core.runtime.kafka.cluster import TIMEOUT_SECONDS
from gridclear.core.runtime.kafka.reader import read_to_end
from gridclear.core.runtime.node import Output
from gridclear.core.runtime.store import Store
from gridclear.errors import BrokenInvariant

log = structlog.get_logger()


class Checkpoint:
    """Opening one fences whatever process held it before, and ends the transaction that it left open."""

    def __init__(self, claim: Claim) -> None:
        claim.uphold()
        self._cluster = cluster = claim.cluster
        changelog_topic = catalogue.changelog(claim.process).name
        self._changelog = changelog_topic, claim.shard
        self._producer = cluster.producer(claim.name)
        self._producer.init_transactions(3 * TIMEOUT_SECONDS)
        self.path = cluster.settings.data_dir / f"{claim.name}-{cluster.topic_id(changelog_topic)}.sqlite"
        self._cache = Cache(self.path)
        if self._cache.offset > cluster.ends([self._changelog])[self._changelog]:
            raise BrokenInvariant(f"{self.path} is ahead of its changelog, so Kafka has lost committed records")
        records = read_to_end(cluster, {self._changelog: self._cache.offset})
        count = 0
        while batch := list(islice(records, 10_000)):
            self._cache.apply(((record.key.decode(), record.value) for record in batch), batch[-1].offset + 1)
            count += len(batch)
        self.store = Store(self._cache, self._cache.state())
        log.info("recovered", changelog_records=count)

    def commit(self, outputs: Iterable[Output]) -> None:
        """Input offsets are part of the state. `send_offsets_to_transaction` can hang for good when a broker dies."""
        producer = self._producer
        name = self._cluster.name
        changes = self._cache.pending()
        changes += [(STATE + key, value) for key, value in self.store.take_changes().items()]
        offsets = [self._cache.offset]

        def delivered(error: KafkaError | None, message: Message) -> None:
            offsets.append((message.offset() or 0) + 1)

        producer.begin_transaction()
        for topic, partition, event in outputs:
            producer.produce(name(topic.name), event.SerializeToString(), event.id.encode(), partition)
        changelog_topic, shard = self._changelog
        for key, value in changes:
            producer.produce(name(changelog_topic), value, key.encode(), shard, on_delivery=delivered)
        producer.commit_transaction(TIMEOUT_SECONDS)
        self._cache.apply(changes, max(offsets))

    def close(self) -> None:
        with suppress(KafkaException):
            self._producer.purge()
        self._cache.close()


def keep_running(session: Callable[[], None], stop: threading.Event) -> None:
    """After an abort, or a commit whose outcome is unknown, memory cannot be trusted. So the session starts anew."""
    while not stop.is_set():
        try:
            return session()
        except Overtaken as error:
            cause = str(error)
        except KafkaException as error:
            cause = error.args[0].str()
            if error.args[0].code() == KafkaError._AUTO_OFFSET_RESET:
                raise BrokenInvariant(f"records that were still to be read are gone: {cause}") from None
        log.warning("recovering from the log", cause=cause)
        monitoring.RECOVERIES.inc()
        stop.wait(1)
    return None
