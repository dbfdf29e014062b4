"""Kafka in memory, behind confluent-kafka's interface: logs, transactions, fencing and isolation.

It has one thread and no clock. `world` decides who runs next, what a fetch returns and what goes wrong.
"""

from collections import defaultdict
from dataclasses import dataclass
from types import SimpleNamespace

from confluent_kafka import KafkaError, KafkaException

from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.cluster import Cluster


def failure(code):
    return KafkaException(KafkaError(code))


class Transaction:
    def __init__(self, state="open"):
        self.state, self.logs = state, {}

    def end(self, state):
        """Its marker takes an offset in each partition, as in Kafka."""
        if self.state == "open":
            self.state = state
            for log in self.logs.values():
                log.append(None)


OUTSIDE = Transaction("committed")


@dataclass(slots=True)
class Entry:
    place: tuple
    at: int
    content: tuple = (None, None)
    transaction: Transaction = OUTSIDE
    fault: KafkaError | None = None

    def topic(self):
        return self.place[0]

    def partition(self):
        return self.place[1]

    def offset(self):
        return self.at

    def key(self):
        return self.content[0]

    def value(self):
        return self.content[1]

    def error(self):
        return self.fault


class Broker:
    def __init__(self):
        self.logs = defaultdict(list)
        self.holders = {}
        """The one producer that may use each transactional id."""

    def append(self, place, key, value, transaction=OUTSIDE):
        log = self.logs[place]
        log.append(entry := Entry(place, len(log), (key, value), transaction))
        if transaction is not OUTSIDE:
            transaction.logs[place] = log
        return entry

    def committed(self, place):
        return [entry for entry in self.logs[place] if entry and entry.transaction.state == "committed"]

    def fence(self, name):
        """What a new producer does to the last, and what the coordinator does to a transaction that times out."""
        if holder := self.holders.pop(name, None):
            holder.transaction.end("aborted")

    def time_out(self):
        for name in [name for name, holder in self.holders.items() if holder.transaction.state == "open"]:
            self.fence(name)

    def compact(self, place):
        latest = {entry.key(): entry for entry in self.committed(place)}
        for entry in self.committed(place):
            if entry is not latest[entry.key()]:
                self.logs[place][entry.at] = None


class Producer:
    def __init__(self, world, config):
        self._world, self._broker, self._name = world, world.broker, config.get("transactional.id")
        self.transaction = OUTSIDE

    def init_transactions(self, timeout):
        self._world.hazard("before init")
        self._broker.fence(self._name)
        self._broker.holders[self._name] = self
        self._world.hazard("after init")

    def begin_transaction(self):
        self._world.hazard("before begin")
        self.transaction = Transaction()

    def produce(self, topic, value, key, partition, on_delivery=None):
        if self._name:
            self._world.hazard("in mid-batch", rarity=8)
            self._check()
        entry = self._broker.append((topic, partition), key, value, self.transaction)
        if on_delivery:
            on_delivery(None, entry)

    def commit_transaction(self, timeout):
        self._world.hazard("before commit")
        self._check()
        self.transaction.end("committed")
        self._world.hazard("after commit")

    def flush(self):
        """Nothing is queued."""

    purge = flush

    def _check(self):
        if self._broker.holders.get(self._name) is not self:
            # A client whose requests have timed out meanwhile does not learn that it was fenced.
            raise failure(self._world.dice.choice([KafkaError._FENCED, KafkaError._MSG_TIMED_OUT]))


class Consumer:
    def __init__(self, world, config):
        self._world, self._positions, self._told, self._fetched = world, {}, {}, []
        self._isolated = config["isolation.level"] == "read_committed"

    def incremental_assign(self, partitions):
        self._positions |= {(each.topic, each.partition): each.offset for each in partitions}

    def poll(self, seconds):
        """Any of the partitions that have news, in any order, and any amount of each."""
        self._world.wait(self._news if seconds else None)
        dice, news = self._world.dice, self._news()
        self._fetched = [
            entry
            for place in dice.sample(news, dice.randint(bool(news), len(news)))
            for entry in self._fetch(place, dice.choice([1, 3, 1000, 1000]))
        ]
        return self._fetched.pop(0) if self._fetched else None

    def consume(self, count, seconds):
        return self._fetched

    def get_watermark_offsets(self, partition, cached):
        return 0, len(self._world.broker.logs[partition.topic, partition.partition])

    def commit(self, offsets, asynchronous):
        """Nothing reads a group's offsets back."""

    def close(self):
        self._positions = {}

    def _news(self):
        return [place for place, at in self._positions.items() if self._told.get(place) != at or self._has(place, at)]

    def _has(self, place, at):
        log = self._world.broker.logs[place]
        return at < len(log) and not (self._isolated and log[at] and log[at].transaction.state == "open")

    def _fetch(self, place, most):
        log, at = self._world.broker.logs[place], self._positions[place]
        while most and self._has(place, at):
            if log[at] and not (self._isolated and log[at].transaction.state == "aborted"):
                yield log[at]
                most -= 1
            at += 1
        self._positions[place] = at
        if not self._has(place, at):
            self._told[place] = at
            yield Entry(place, at, fault=SimpleNamespace(code=lambda: KafkaError._PARTITION_EOF))


class MemoryCluster(Cluster):
    """Clients are configured by the real `Cluster`. Only what needs an admin client is replaced."""

    def __init__(self, settings, broker):
        self.settings, self._broker, self._config = settings, broker, {}

    def partitions(self, name):
        return [(name, index) for index in range(catalogue.find(name).partitions(self.settings.shards))]

    def topic_id(self, name):
        return "0"

    def beginnings(self, partitions):
        return dict.fromkeys(partitions, 0)

    def ends(self, partitions):
        return {(name, index): len(self._broker.logs[self.name(name), index]) for name, index in partitions}
