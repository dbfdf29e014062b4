"""The clock: writes each tick to every input partition in one transaction. A second clock fences the first."""

import threading
import time
from contextlib import closing
from itertools import chain

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, monitoring, topics
from gridclear.core.runtime.kafka.catalogue import CLOCK_REQUESTS
from gridclear.core.runtime.kafka.checkpoint import Checkpoint, keep_running
from gridclear.core.runtime.kafka.claim import Claim
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader
from gridclear.core.runtime.node import Output
from gridclear.core.runtime.service import TICK_SECONDS
from gridclear.errors import InputError

LONGEST_LEAP_DAYS = 31
"""No tick is ever skipped, so a mistaken leap of years would bury the market in them."""
_TICKS_A_COMMIT = 288


class Clock:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._claim = Claim(cluster, "clock", 0)
        self.tick = 0
        self.ready = False

    def run(self, stop: threading.Event) -> None:
        keep_running(lambda: self._session(stop), stop)

    def _session(self, stop: threading.Event) -> None:
        cluster = self._cluster
        self.ready = False
        with (
            closing(Checkpoint(self._claim)) as checkpoint,
            closing(Reader(cluster, cluster.recent([(CLOCK_REQUESTS.name, 0)], 100))) as requests,
        ):
            saved = checkpoint.store.table("clock", pb.Instant)
            self.tick = wanted = (saved.get() or pb.Instant()).time
            self.ready = True
            while not stop.is_set():
                records = requests.poll(0.1 if wanted <= self.tick else 0)
                instants = (record.parsed(pb.Instant) for record in records)
                asked = [instant.time for instant in instants if instant]
                if cluster.settings.clock == "wall":
                    asked = [self._wall_time()]
                # The first request starts the clock, and the rest move it on.
                first = self.tick + TICK_SECONDS if self.tick else min(asked, default=1)
                wanted = max([wanted, *asked])
                if ticks := range(first, wanted + 1, TICK_SECONDS)[:_TICKS_A_COMMIT]:
                    saved.put((), pb.Instant(time=ticks[-1]))
                    checkpoint.commit(chain.from_iterable(outputs(tick, cluster.settings.shards) for tick in ticks))
                    self.tick = ticks[-1]
                    monitoring.TICK.set(self.tick)

    def _wall_time(self) -> int:
        now = int(time.time()) // TICK_SECONDS * TICK_SECONDS
        days = (now - self.tick) // 86_400
        if self.tick and days > LONGEST_LEAP_DAYS:
            raise InputError(
                f"Market time is {days:,} days behind the wall clock. "
                "Bring it up with GRIDCLEAR_CLOCK=stepped, or start a new market under another GRIDCLEAR_TOPIC_PREFIX."
            )
        return now


def outputs(tick: int, shards: int) -> list[Output]:
    event = envelope.tick(tick)
    return [Output(topic, index, event) for topic in topics.INPUTS for index in range(topic.partitions(shards))]
