"""Runs the real clock and Kafka hosts as coroutines, in an order and with faults that one seed decides."""

import random
import sqlite3
import uuid
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

from confluent_kafka import KafkaError
from greenlet import GreenletExit, getcurrent, greenlet

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.kafka import cache, catalogue, cluster, host
from gridclear.core.runtime.kafka.clock import Clock
from gridclear.core.runtime.service import shard_of
from gridclear.core.runtime.settings import Settings
from gridclear.errors import Superseded
from tests.core.runtime.simulation.broker import Broker, Consumer, MemoryCluster, Producer, failure

FAULTS = ("kill", "kill and lose the cache", "error", "time out", "replace", "replace on the same disk")
SETTINGS = Settings.model_construct(topic_prefix="", clock="stepped")
NEVER_STOP = SimpleNamespace(is_set=lambda: False, wait=lambda seconds: None)


class Process(greenlet):
    def __init__(self, work, role=None, disk=None):
        super().__init__(work)
        self.role, self.disk = role, disk
        self.is_ready = None

    def can_run(self):
        return not self.dead and (not self.is_ready or self.is_ready())


class World:
    """`risk` is the chance of a fault at each point of a transaction."""

    def __init__(self, seed, services, folder, *, risk, shards, relay):
        self.dice, self.broker, self.struck = random.Random(seed), Broker(), Counter()
        settings = SETTINGS.model_copy(update={"shards": shards, "relay": relay, "data_dir": folder})
        self.cluster = MemoryCluster(settings, self.broker)
        self.repeats = []
        self._services, self._risk, self._scheduler = services, risk, getcurrent()
        self._processes, self._latest, self._disks, self._seconds = [], {}, {}, 0.0

    def play(self, inputs):
        """Send each input or tick in turn, and run until nothing is left to do."""
        with self._wired():
            self._start(("clock", 0))
            for name in topics.SERVICES:
                for shard in range(topics.shard_count(name, self.cluster.settings.shards)):
                    self._start((name, shard))
            self._processes.append(sender := Process(partial(self._send, inputs)))
            while ready := self._ready():
                # Some run far ahead of the others.
                for process in self.dice.choices(ready, k=len(ready)):
                    if process.can_run():
                        process.switch()
            assert sender.dead, "the clock has stalled"

    def wait(self, is_ready=None):
        getcurrent().is_ready = is_ready
        self._scheduler.switch()

    def hazard(self, point, rarity=1):
        if self.dice.random() * rarity < self._risk:
            self.struck[fault := self.dice.choice(FAULTS), point] += 1
            self._strike(fault, getcurrent())
        if rarity == 1:
            self.wait()

    def _strike(self, fault, process):
        if fault == "error":
            raise failure(KafkaError._TIMED_OUT)
        if fault == "time out":
            self.broker.time_out()
            return
        if self._latest[process.role] is process:
            self._start(process.role, process.disk if fault in ("kill", "replace on the same disk") else None)
            self.broker.compact((catalogue.changelog(process.role[0]).name, process.role[1]))
        if fault.startswith("kill"):
            raise GreenletExit
        for _ in range(self.dice.randrange(20)):
            self.wait()

    def _start(self, role, disk=None):
        def serve():
            name, shard = role
            try:
                if name == "clock":
                    Clock(self.cluster).run(NEVER_STOP)
                host.KafkaHost(self.cluster, name, self._services[name], shard).run(NEVER_STOP)
            except Superseded:
                assert self._latest[role] is not process, f"{name} gave way, though nothing had replaced it"

        process = self._latest[role] = Process(serve, role, disk or uuid.uuid4().hex)
        process.parent = self._scheduler
        self._processes.append(process)

    def _ready(self):
        self._processes = [process for process in self._processes if not process.dead]
        return [process for process in self._processes if process.can_run()]

    def _send(self, inputs):
        for topic, event in inputs:
            if topic is None:
                asked = pb.Instant(time=event.tick.time).SerializeToString()
                self.broker.append((catalogue.CLOCK_REQUESTS.name, 0), b"", asked)
                self.wait(partial(self._has_ticked, event.id.encode(), len(self.broker.logs[topics.TELEMETRY.name, 0])))
                self._repeat_a_result()
            else:
                partition = shard_of(event.caller.account, topic.partitions(self.cluster.settings.shards))
                self.broker.append((topic.name, partition), event.id.encode(), event.SerializeToString())
                self.wait()

    def _has_ticked(self, key, since):
        log = self.broker.logs[topics.TELEMETRY.name, 0][since:]
        return any(entry and entry.key() == key and entry.transaction.state == "committed" for entry in log)

    def _repeat_a_result(self):
        place = self.dice.choice(topics.OUTPUTS).name, 0
        if self._risk and (earlier := self.broker.committed(place)):
            self.repeats.append(self.broker.append(place, *self.dice.choice(earlier).content))

    def _connect(self, path, **options):
        """A cache in memory, which outlasts its process."""
        address = f"file:{getcurrent().disk}?mode=memory&cache=shared"
        if address not in self._disks:
            self._disks[address] = sqlite3.connect(address, uri=True)
        return sqlite3.connect(address, uri=True, **options)

    def _monotonic(self):
        """So that a commit holds now one step and now many."""
        self._seconds += self.dice.random() / 10
        return self._seconds

    @contextmanager
    def _wired(self):
        with ExitStack() as stack:
            stack.enter_context(patch.object(cluster, "Producer", partial(Producer, self)))
            stack.enter_context(patch.object(cluster, "Consumer", partial(Consumer, self)))
            stack.enter_context(patch.object(cache, "sqlite3", SimpleNamespace(connect=self._connect)))
            stack.enter_context(patch.object(host, "time", SimpleNamespace(monotonic=self._monotonic)))
            try:
                yield
            finally:
                for process in self._processes:
                    process.throw()
                for disk in self._disks.values():
                    disk.close()
