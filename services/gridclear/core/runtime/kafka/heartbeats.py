"""Each process says that it is alive, where it is and how far it has come."""

import threading
import time
from collections.abc import Callable

from gridclear import v1 as pb
from gridclear.core.runtime.kafka.catalogue import HEARTBEATS
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.writer import Writer

PERIOD_SECONDS = 1


def beat(cluster: Cluster, current: Callable[[], pb.Heartbeat | None], stop: threading.Event) -> None:
    """Run this on a thread of its own, so that a long solve does not look like a death."""
    writer, said, said_at = Writer(cluster), "", 0.0
    while not stop.wait(0.1):
        # A beat that cannot be delivered is as good as none, which is what the board should see.
        if (heartbeat := current()) and (heartbeat.address != said or time.monotonic() - said_at >= PERIOD_SECONDS):
            heartbeat.sent, said, said_at = int(time.time()), heartbeat.address, time.monotonic()
            writer.offer(HEARTBEATS.name, heartbeat.service, heartbeat.SerializeToString())
        writer.producer.poll(0)
    writer.producer.purge()
